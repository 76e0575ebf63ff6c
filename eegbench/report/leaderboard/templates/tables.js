"use strict";
// The page can be read without scripts. This part sorts, filters and walks through its tables.
document.documentElement.classList.add("scripted");
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("page-data").textContent);
const FILTERS = ["method", "dataset", "protocol", "profile"];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (text, onclick) => element("button", { type: "button", onclick }, text);

/** A field's text, its interval, and the notes beneath them. */
function partsOf(field) {
  const main = field.cloneNode(true);
  for (const small of all("small", main)) small.remove();
  return {
    text: main.textContent.trim(),
    interval: field.querySelector(".interval")?.textContent ?? "",
    notes: all("small:not(.interval)", field).map((note) => note.textContent),
  };
}

/** Give a table its buttons and its keys. This waits until the table is first shown. */
function prepare(table) {
  if (table.rowsAsWritten) return;
  table.rowsAsWritten = [...table.tBodies[0].rows];
  const headings = [...table.tHead.rows[0].cells];
  const labels = headings.map((heading) => partsOf(heading).text);
  // A narrow screen shows each row as a block, in which a field carries its column's name.
  for (const field of all("td", table)) {
    if (field.textContent.trim()) field.dataset.label = labels[field.cellIndex];
  }
  table.classList.toggle("wide", headings.length > 2);
  for (const heading of table.dataset.name ? headings : []) {
    const sorter = button("", () => chooseOrder(table, heading));
    sorter.append(heading.firstChild);
    heading.prepend(sorter);
  }
  table.parentNode.after(savingButtons(table));
  table.addEventListener("keydown", moveByArrow);
}

// Sorting

const nameOf = (table) => `${table.closest("[id]").id}.${table.dataset.name}`;

function sortKey(field) {
  if ("sort" in field.dataset) return Number(field.dataset.sort);
  const { text } = partsOf(field);
  if (text === "" || text === "-") return null;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

/** The written order may rest on columns that a filter hides. The first that is left then gives it. */
function defaultOrder(table) {
  const first = table.querySelector("thead [data-protocol]:not([hidden])");
  return table.dataset.name === "main" && first && table.querySelector("thead [hidden]") ? String(first.cellIndex) : "";
}

/** The order is a column's number, with "r" if reversed. At first the best value is on top. */
function sortTable(table, order = "") {
  if (table.tHead.rows[0].cells[parseInt(order)]?.hidden ?? true) order = defaultOrder(table);
  if (order === (table.order ?? "")) return;
  table.order = order;
  const headings = [...table.tHead.rows[0].cells];
  const column = parseInt(order);
  for (const heading of headings) heading.removeAttribute("aria-sort");
  let rows = table.rowsAsWritten;
  if (headings[column]) {
    const falls = "falls" in table.dataset && "protocol" in headings[column].dataset;
    const sign = order.endsWith("r") === falls ? 1 : -1;
    headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    // In both directions numbers come first, then those without a rank, then text, then nothing.
    const kind = (key, row) =>
      2 * ["number", "string", "object"].indexOf(typeof key) + ("unranked" in row.cells[column].dataset);
    const compare = (a, b) =>
      typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    rows = rows
      .map((row) => [sortKey(row.cells[column]), row])
      .sort((a, b) => kind(...a) - kind(...b) || sign * compare(a[0], b[0]))
      .map(([, row]) => row);
  }
  table.tBodies[0].append(...rows);
}

// Filtering

/** Whether something passes the filters. What has no data set, say, passes any choice of one. */
const passes = (facets, view) =>
  FILTERS.every((name) => !view.get(name) || !(name in facets) || facets[name] === view.get(name));

/** Hide the rows and columns that do not pass, and tell whether any result is left. */
function filterTable(table, view) {
  const headings = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) row.hidden = !passes(row.dataset, view);
  const lacksColumn = headings.some((heading) => !passes(heading.dataset, view));
  for (const heading of headings) {
    const isHidden = "summary" in heading.dataset ? lacksColumn : !passes(heading.dataset, view);
    if (isHidden === heading.hidden) continue;
    for (const row of table.rows) row.cells[heading.cellIndex].hidden = isHidden;
  }
  const hasColumn = headings.some((heading) => "protocol" in heading.dataset && !heading.hidden);
  return hasColumn && rows.some((row) => !row.hidden);
}

function filter(view) {
  const isFiltered = FILTERS.some((name) => view.get(name));
  for (const panel of all(".panel")) {
    const hasResult = all("table", panel).map((table) => filterTable(table, view)).includes(true);
    panel.hidden = isFiltered && !(hasResult && passes(panel.dataset, view));
  }
  const isEmpty = (within) => isFiltered && !within.querySelector(".panel:not([hidden])");
  for (const group of all(".group")) group.hidden = isEmpty(group);
  for (const quoted of all(".quoted")) quoted.hidden = isFiltered;
  byId("nothing").textContent = isEmpty(document) ? "No result matches." : "";
}

// Metrics

for (const group of all(".metrics")) {
  const tables = [...group.children];
  if (tables.length < 2) continue;
  const choices = tables.map((box) => {
    const choose = () => change({ metric: box.dataset.metric }, group);
    return (box.chooser = button(box.querySelector("table").getAttribute("aria-label"), choose));
  });
  group.before(element("div", { className: "choices" }, "Show and rank by ", ...choices));
}

function showMetric(metric) {
  for (const group of all(".metrics")) {
    const tables = [...group.children];
    const shown = tables.find((box) => box.dataset.metric === metric) ?? tables[0];
    for (const box of tables) {
      box.hidden = box !== shown;
      box.chooser?.setAttribute("aria-pressed", box === shown);
    }
  }
}

// Keys: Tab enters a table once, and the arrows move within it.

const stopsOf = (within) => all("a, button", within).filter((stop) => !stop.closest("tr[hidden], td[hidden], th[hidden]"));

function setStop(table, stop) {
  for (const link of all("a, button", table)) link.tabIndex = link === stop ? 0 : -1;
}

function resetStop(table) {
  const stops = stopsOf(table);
  const inFocus = stops.find((stop) => stop === document.activeElement);
  setStop(table, inFocus ?? stops.find((stop) => stop.matches("a")) ?? stops[0]);
}

function moveByArrow(event) {
  const steps = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  const field = event.target.closest("td, th");
  if (!(event.key in steps) || !field || event.altKey || event.metaKey) return;
  const table = event.currentTarget;
  const [down, across] = steps[event.key];
  let [row, column] = [field.parentNode.rowIndex, field.cellIndex];
  for (let next; (next = table.rows[(row += down)]?.cells[(column += across)]); ) {
    const [stop] = stopsOf(next);
    if (!stop) continue;
    event.preventDefault();
    setStop(table, stop);
    return stop.focus();
  }
}
