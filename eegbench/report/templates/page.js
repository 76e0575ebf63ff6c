"use strict";
// The page is whole without this. It adds sorting, filters, and cells that open over the page.
document.documentElement.classList.add("scripted");
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function sortKey(field) {
  const text = field.textContent.trim();
  if ("sort" in field.dataset) return Number(field.dataset.sort);
  if (text === "" || text === "-") return null;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  // In both directions numbers come first, then text such as "failed", then nothing.
  const kind = (key) => ["number", "string", "object"].indexOf(typeof key);
  const order = (a, b) =>
    typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
  keyed.sort(([a], [b]) => kind(a) - kind(b) || sign * order(a, b));
  body.append(...keyed.map(([, row]) => row));
}

for (const heading of all("table.sortable thead th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}

const filters = document.getElementById("filters");

function filter() {
  const [dataset, rung, profile] = ["dataset", "rung", "profile"].map((n) => filters[n].value);
  for (const panel of all("[data-dataset]")) {
    const own = panel.dataset;
    panel.hidden = Boolean(
      (dataset && own.dataset !== dataset) ||
        (profile && own.profile !== profile) ||
        (rung && (panel.matches(".answer") || !own.rungs.split(" ").includes(rung))),
    );
  }
  for (const part of all("[data-rung]")) {
    const isHidden = Boolean(rung) && part.dataset.rung !== rung;
    const column = () => [...part.closest("table").rows].map((row) => row.cells[part.cellIndex]);
    for (const element of part.matches("tr") ? [part] : column()) element.hidden = isHidden;
  }
  const isFiltered = Boolean(dataset || rung || profile);
  const isEmpty = (within) => isFiltered && !within.querySelector(".panel:not([hidden])");
  for (const group of all(".group")) group.hidden = isEmpty(group);
  for (const link of all("#tables a")) link.hidden = document.querySelector(link.hash).hidden;
  document.getElementById("nothing").textContent = isEmpty(document) ? "No result matches." : "";
}

filters.hidden = false;
filters.addEventListener("change", filter);
window.addEventListener("pageshow", filter);

function openCell(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target?.matches("dialog")) return false;
  if (!target.open) target.showModal();
  history.replaceState(null, "", hash);
  return true;
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link?.matches(".close")) link.closest("dialog").close();
  if (link && (link.matches(".close") || openCell(link.hash))) event.preventDefault();
});
const forgetCell = () => history.replaceState(null, "", location.pathname + location.search);
document.addEventListener("close", forgetCell, true);
window.addEventListener("hashchange", () => openCell(location.hash));
openCell(location.hash);
