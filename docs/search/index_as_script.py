"""A hook of MkDocs that also writes the search index as a script, for main.js beside it."""

from pathlib import Path


def on_post_build(config):
    folder = Path(config.site_dir) / "search"
    index = (folder / "search_index.json").read_text(encoding="utf-8")
    (folder / "search_index.js").write_text(f"const searchIndex = {index};\n", encoding="utf-8")
