// SPDX-License-Identifier: BSD-2-Clause
// Conveniences only: the page is whole without them.
"use strict";

const SCALES = { "µs": 1e3, ms: 1e6, s: 1e9, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9, "Tbit/s": 1e12 };

function makeButton(text, action) {
  const button = document.createElement("button");
  button.textContent = text;
  button.addEventListener("click", action);
  return button;
}

function saveFigure(figure) {
  const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  link.download = figure.dataset.name + ".svg";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function quantity(text) {
  const found = text.replaceAll(",", "").replace("−", "-").match(/(-?[\d.]+) ?(\S*)/);
  return found ? found[1] * (SCALES[found[2]] ?? 1) : -Number.MAX_VALUE;
}

function sortTable(table, heading) {
  const column = heading.cellIndex;
  const numbers = table.classList.contains("n" + (column + 1));
  const order = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = numbers ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const rows = [...table.tBodies[0].rows].map(row => {
    const text = row.cells[column].textContent;
    return { row, key: numbers ? quantity(text) : text };
  });
  rows.sort((a, b) => order * compare(a.key, b.key));
  table.tBodies[0].replaceChildren();
  table.tBodies[0].append(...rows.map(entry => entry.row));
  table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order > 0 ? "ascending" : "descending");
}

function addSearch(frame) {
  const input = document.createElement("input");
  input.type = "search";
  input.placeholder = input.ariaLabel = "Find rows";
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toLowerCase();
    for (const row of frame.querySelectorAll("tbody tr"))
      row.hidden = ![...row.cells].some(cell => cell.textContent.toLowerCase().includes(wanted));
  });
  frame.before(input);
}

function addShape(parent, kind, attributes) {
  const shape = document.createElementNS(parent.namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes))
    shape.setAttribute(name, value);
  return parent.appendChild(shape);
}

function middle(start, length) {
  return Math.round(10 * (start + length / 2)) / 10;
}

// Draws one flow of the table over the map of the load. A node that the map lacks is -1.
function showRoutes(cell) {
  const svg = document.querySelector("#network .load svg");
  const nodes = svg.querySelector(".nodes");
  svg.querySelector(".picked")?.remove();
  const group = addShape(svg, "g", { class: "picked" });
  for (const route of cell.dataset.routes.split("|")) {
    const stops = route.split(" ").map(place => nodes.children[place]?.getBBox());
    const d = stops.map((stop, i) => stop ? (stops[i - 1] ? "L" : "M") +
      middle(stop.x, stop.width) + " " + middle(stop.y, stop.height) : "").join("");
    addShape(group, "path", { d, fill: "none", stroke: "#fff", "stroke-width": 9 });
    addShape(group, "path", { d, fill: "none", stroke: "#e69f00", "stroke-width": 4 });
  }
  addShape(group, "text", { x: 4, y: 14, fill: "#946200", "font-weight": "bold" }).textContent =
    cell.parentNode.cells[0].textContent;
  nodes.before(group);
  svg.scrollIntoView({ block: "center" });
}

for (const figure of document.querySelectorAll("figure"))
  figure.querySelector("figcaption").append(" ", makeButton("Save as SVG", () => saveFigure(figure)));
for (const heading of document.querySelectorAll(".long thead tr:last-child th")) {
  const table = heading.closest("table");
  heading.replaceChildren(makeButton(heading.textContent, () => sortTable(table, heading)));
}
document.querySelectorAll(".long").forEach(addSearch);
document.body.classList.add("scripted");
document.body.addEventListener("click", event => {
  if (event.target.dataset.routes && getSelection().isCollapsed)
    showRoutes(event.target);
});
