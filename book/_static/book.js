document.addEventListener("DOMContentLoaded", () => {
  // On a phone the contents are a drawer, which would stay open over the section that was chosen.
  document.addEventListener("click", ({ target }) => {
    if (target.closest("a[href^='#']")) target.closest("dialog")?.close();
  });
});

// The book writes `ur.dephasing`, and the index of the search has `unraveling.dephasing`.
if (typeof Search !== "undefined") {
  const query = Search.query;
  Search.query = (text) => query(text.replace(/\bur\./g, "unraveling."));
}
