// Takes the place of MkDocs' script of this name, whose worker and request a browser refuses
// to pages that are opened as files. A script tag is allowed there, so the index comes in one.
(function () {
  const input = document.getElementById("mkdocs-search-query");
  const output = document.getElementById("mkdocs-search-results");
  if (!input || !output) return;

  function load(path) {
    return new Promise((resolve, reject) => {
      const script = document.createElement("script");
      script.src = `${base_url}/search/${path}`;
      script.onload = resolve;
      script.onerror = reject;
      document.head.append(script);
    });
  }

  function indexOf(sections) {
    return lunr(function () {
      this.pipeline.remove(lunr.stopWordFilter); // options have names such as --where and --only
      this.field("title", { boost: 10 });
      this.field("text");
      sections.forEach(({ title, text }, id) => this.add({ id, title, text }));
    });
  }

  // The words are passed one by one. In lunr's own syntax "--where" would be an error.
  function matches(index, text) {
    const words = lunr.tokenizer(text).map((word) => lunr.trimmer(word).toString());
    const terms = words.filter(Boolean);
    return terms.length ? index.query((query) => query.term(terms)) : [];
  }

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  function result(section) {
    const link = element("a", section.title);
    link.href = `${base_url}/${section.location}`;
    return element("article", element("h3", link), element("p", section.text.slice(0, 200)));
  }

  function start() {
    const sections = searchIndex.docs;
    const index = indexOf(sections);
    function search() {
      const results = matches(index, input.value).map((match) => result(sections[match.ref]));
      output.replaceChildren(...(results.length ? results : [output.dataset.noResultsText]));
    }
    input.value = new URLSearchParams(location.search).get("q") ?? "";
    input.addEventListener("input", search);
    search();
  }

  Promise.all([load("lunr.js"), load("search_index.js")]).then(start, () => {
    output.textContent = "The search index could not be loaded.";
  });
})();
