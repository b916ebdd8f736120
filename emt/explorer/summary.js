// Shows tables, findings and warnings.
"use strict";

function tableOf({ title, header, rows, is_text }) {
  const row = (cells, tag) =>
    element(
      "tr",
      {},
      ...cells.map((cell, k) => element(tag, { className: is_text[k] ? "text" : "" }, cell)),
    );
  const head = element("thead", {}, row(header, "th"));
  const body = element("tbody", {}, ...rows.map((cells) => row(cells, "td")));
  return element("table", {}, ...(title ? [element("caption", {}, title)] : []), head, body);
}

function showSummaries(node, summaries) {
  const parts = summaries.flatMap(({ title, tables, findings, warnings }) => {
    const items = findings.map((finding) => element("li", { className: "finding" }, finding));
    items.push(
      ...warnings.map((warning) => element("li", { className: "warning" }, `Warning: ${warning}`)),
    );
    const heading = summaries.length > 1 ? [element("h3", {}, title)] : [];
    return [
      ...heading,
      ...tables.slice(0, 1).map(tableOf),
      element("ul", {}, ...items),
      ...tables.slice(1).map(tableOf),
    ];
  });
  node.replaceChildren(...parts);
}
