site_name: agecode
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages also open as plain files

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network

nav:
  - index.md
  - Walk-through: walkthrough.md
  - model.md
  - sending.md
  - Streams: streams.md
  - solvers.md
  - proofs.md
  - Extending: extending.md
  - input-files.md
  - saved-files.md
  - command-line.md
  - python.md
  - reference.md
  - methods.md
  - performance.md
  - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.superfences

extra_css: [site.css]

# With docs/search/main.js, this lets the search work where the pages are opened as files.
hooks: [docs/search/index_as_script.py]
exclude_docs: |
  search/*.py
  __pycache__/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/source] # where `make docs` puts the package's three folders together
          options:
            docstring_style: numpy
            docstring_section_style: list
            # A section's entry may name several parameters, which the parser takes for one.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
