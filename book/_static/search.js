// The search lists first the boxes, sections and pages whose titles hold every word that was typed.
// Sphinx's own drops numbers and single letters, which "Figure 2" and "p-value" need.
addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined" || !Search._performSearch) return;

  const stemmer = new Stemmer();
  // A number such as 2.5 is one word. Formulas are left out: they are indexed as TeX, typed as signs.
  const words = (text) =>
    (text.toLowerCase().replace(/\\[a-z]+|['’]s\b/g, " ").normalize("NFKD").replace(/\p{Mark}/gu, "")
      .match(/\d+(?:\.\d+)*|[a-z_][a-z_\d]*/g) ?? []).map((word) => stemmer.stemWord(word));
  const escaped = (text) => Object.assign(document.createElement("p"), { textContent: text }).innerHTML;

  // Each is [page, title, anchor, description, score, file], as Sphinx has it. The best comes last.
  const titled = (query) => {
    const { alltitles, docnames, filenames, titles } = Search._index;
    const typed = words(query), needed = typed.filter((word) => !["a", "an", "the"].includes(word));
    const found = [];
    for (const [title, places] of Object.entries(alltitles)) {
      const held = words(title.replace(/^\d+\. /, ""));  // without a chapter's number
      if (!needed.length || !needed.every((word) => held.includes(word))) continue;
      // Best is a title typed in full, then one that starts so, then the share of it that was typed.
      const starts = typed.every((word, place) => word === held[place]);
      const score = starts ? (held.length === typed.length ? 3 : 1) : needed.length / held.length;
      for (const [page, id] of places) {
        const whole = titles[page] === title;  // a page's own title goes before its sections'
        const shown = whole ? title : `${title}, in ${titles[page].replace(/^(\d+)\. /, "Chapter $1: ")}`;
        const order = (parseInt(titles[page]) || 100) / 1e5;  // of equals, the earlier chapter wins
        found.push([docnames[page], escaped(shown), whole ? "" : `#${id}`, null, score + whole - order, filenames[page]]);
      }
    }
    return found.sort((a, b) => a[4] - b[4]);
  };

  const sphinx = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const first = titled(query), place = ([page, , anchor]) => page + anchor;
    const listed = new Set(first.map(place));
    const rest = sphinx(query, ...terms).filter((result) => !listed.has(place(result)));
    // A function or a class that was typed by its exact name stays on top.
    const exact = ([, name, , kind]) => kind && `.${name}`.endsWith(`.${query.trim()}`);
    return [...rest.filter((result) => !exact(result)), ...first, ...rest.filter(exact)];
  };
}, { capture: true });  // before Sphinx's listener, which runs the search
