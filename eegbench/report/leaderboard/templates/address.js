
// The view lives in the address: filters, metric, order and folds after "?", the open cell after "#".

const MOST_UNFOLDED = 6;
const BENEATH_FILTERS = 64; // pixels
const currentView = () => new URLSearchParams(location.search);
const words = (view, name) => view.get(name)?.split(" ") ?? [];
const folds = all("details[id]");
const openAsWritten = new Set(folds.filter((fold) => fold.open));
const selects = all("#filters select, #pair select");
const isShown = (part) => !part.closest("[hidden], dialog:not([open]), details:not([open]) > :not(summary)");
/** Where the reader was when they opened a cell. */
let beforeCell;

/** The table that fills most of the screen, or else the first heading on it. */
function beingRead() {
  const heightOnScreen = (part) => {
    const box = part.getBoundingClientRect();
    return Math.min(box.bottom, innerHeight) - Math.max(box.top, BENEATH_FILTERS);
  };
  const onScreen = (selector) => all(selector).filter((part) => isShown(part) && heightOnScreen(part) > 0);
  const [largest] = onScreen("main .table, main figure").sort((a, b) => heightOnScreen(b) - heightOnScreen(a));
  return largest ?? onScreen("main summary, main h2, main section > *")[0];
}

/** Write the view into the address, so that a link leads to the part in use. */
function remember(values, inUse) {
  const view = currentView();
  for (const [name, value] of Object.entries(values)) value ? view.set(name, value) : view.delete(name);
  const query = String(view) && `?${view}`;
  const part = inUse?.closest("dialog, details[id], section[id], #explore");
  history.replaceState(history.state, "", location.pathname + query + (part ? `#${part.id}` : location.hash));
}

/** Change the view. The part that the reader is using stays where it is on the screen. */
function change(values, inUse) {
  const top = inUse?.getBoundingClientRect().top;
  remember(values, inUse);
  show();
  if (inUse && isShown(inUse)) scrollBy(0, inUse.getBoundingClientRect().top - top);
}

/** A filter folds the page anew, but leaves the table that is being read open and in place. */
function changeFilters(values) {
  const filters = byId("filters");
  const hasScrolledPast = byId("explore").getBoundingClientRect().top < filters.getBoundingClientRect().top - 1;
  const inUse = (hasScrolledPast && beingRead()) || filters;
  const top = inUse.getBoundingClientRect().top;
  const around = folds.filter((fold) => fold.open && fold.contains(inUse));
  change({ ...values, folds: "" }, inUse);
  for (const fold of around) fold.open = true;
  keepFolds();
  if (isShown(inUse)) return scrollBy(0, inUse.getBoundingClientRect().top - top);
  const left = all("#explore .panel").filter(isShown);
  const next = left.find((panel) => inUse.compareDocumentPosition(panel) & Node.DOCUMENT_POSITION_FOLLOWING);
  (next ?? left.at(-1) ?? byId("explore")).scrollIntoView();
}

function chooseOrder(table, heading) {
  const others = words(currentView(), "sort").filter((order) => !order.startsWith(`${nameOf(table)}.`));
  const order = heading.cellIndex + (table.order === String(heading.cellIndex) ? "r" : "");
  change({ sort: [...others, `${nameOf(table)}.${order}`].join(" ") }, table);
}

/** A filter unfolds the rankings that it leaves, and the tables if they are few. */
function openByDefault(view) {
  if (!FILTERS.some((name) => view.get(name))) return openAsWritten;
  const tables = all("#tables .panel:not([hidden]):has([data-sort])");
  const unfolded = tables.length <= MOST_UNFOLDED ? tables : [];
  return new Set([...openAsWritten, ...all("details.group, #rankings .panel"), ...unfolded]);
}

/** The address lists the folds that differ from that. */
function keepFolds(event) {
  const view = currentView();
  const open = openByDefault(view);
  const changed = folds.filter((fold) => fold.open !== open.has(fold));
  const ids = changed.map((fold) => fold.id).join(" ");
  if (ids !== (view.get("folds") ?? "")) change({ folds: ids }, event?.target);
  else prepareShown(view);
}

function prepareShown(view) {
  for (const table of all("main table, dialog[open] table").filter(isShown)) {
    prepare(table);
    const prefix = `${nameOf(table)}.`;
    sortTable(table, words(view, "sort").find((order) => order.startsWith(prefix))?.slice(prefix.length));
    resetStop(table);
  }
  all("main pre, dialog[open] pre").forEach(addCopyButton);
}

function show() {
  const view = currentView();
  for (const select of selects) {
    const value = view.get(select.name) ?? "";
    // An address from another version of the page may name what this one lacks.
    if (![...select.options].some((option) => option.value === value)) select.add(new Option(value, value));
    select.value = value;
  }
  filter(view);
  showMetric(view.get("metric"));
  showDifferences(view);
  const [open, changed] = [openByDefault(view), words(view, "folds")];
  for (const fold of folds) fold.open = open.has(fold) !== changed.includes(fold.id);
  prepareShown(view);
}

/** Show what the address names after "#": a cell over the page, or a part of the page. */
function follow() {
  const target = byId(location.hash.slice(1));
  for (const cell of all("dialog[open]")) if (cell !== target) cell.close();
  show();
  if (target?.matches("dialog")) return openCell(target);
  if (beforeCell?.address === location.href) return setTimeout(returnFromCell);
  if (!target?.closest("details:not([open]), [hidden]")) return;
  if (target.closest("[hidden]")) change(noFilters());
  for (const fold of folds) if (fold.contains(target)) fold.open = true;
  keepFolds();
  target.scrollIntoView();
}

/** This waits for the browser, which after a step back moves the focus to the part in the address. */
function returnFromCell() {
  beforeCell.link.focus({ preventScroll: true });
  scrollTo(0, beforeCell.top);
}

function openCell(cell) {
  cell.setAttribute("aria-label", cell.querySelector("h2").textContent);
  if (!cell.open) cell.showModal();
  explainMetrics(cell);
  prepareShown(currentView());
}

/** The glossary's words for the metrics of a cell. The page holds them once, for all its cells. */
function explainMetrics(cell) {
  const charts = cell.querySelector(".charts");
  if (!charts || cell.querySelector(".words")) return;
  const named = all("h2, th, svg, .where, .published", cell);
  const text = named.map((part) => part.getAttribute("aria-label") ?? part.textContent).join(" ");
  const used = new Set(text.toLowerCase().split(/\W+/));
  const terms = Object.entries(data.terms).filter(([term]) => used.has(term.toLowerCase()));
  const meanings = terms.map(([term, meaning]) => element("div", {}, element("dt", {}, term), element("dd", {}, meaning)));
  const summary = element("summary", {}, `What these mean: ${terms.map(([term]) => term).join(", ")}`);
  charts.after(element("details", { className: "words" }, summary, element("dl", { className: "terms" }, ...meanings)));
}

const noFilters = () => Object.fromEntries([...FILTERS, "folds"].map((name) => [name, ""]));

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#'], a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.matches(".close")) return link.closest("dialog").close();
  const target = byId(link.hash.slice(1));
  beforeCell = target.matches("dialog") ? { address: location.href, link, top: scrollY } : undefined;
  history.pushState({ view: link.search }, "", link.href);
  follow();
  if (target.matches("dialog")) return;
  // The next Tab goes on from there.
  const start = target.querySelector("summary, h2");
  if (start.matches("h2")) start.tabIndex = -1;
  start.focus({ preventScroll: true });
  target.scrollIntoView();
});

// Closing a cell is going back, unless the reader came straight to that cell.
document.addEventListener("close", (event) => {
  if (event.target.open || location.hash !== `#${event.target.id}`) return;
  const view = location.search;
  if (history.state?.view === view) history.back();
  else history.replaceState(null, "", location.pathname + view);
}, true);
document.addEventListener("toggle", keepFolds, true);
window.addEventListener("popstate", follow);
for (const select of selects) {
  const apply = FILTERS.includes(select.name) ? changeFilters : change;
  select.addEventListener("change", () => apply({ [select.name]: select.value }, select));
}
byId("filters").addEventListener("reset", (event) => {
  event.preventDefault();
  changeFilters(noFilters());
});
let scrolling;
window.addEventListener("scroll", () => {
  clearTimeout(scrolling);
  scrolling = setTimeout(() => document.querySelector("dialog[open]") || remember({}, beingRead()), 150);
});

// The manual lies beside the leaderboard in a copy of the source. A page that was sent alone only names it.
if (location.protocol === "file:" && location.pathname.endsWith("/leaderboard/index.html")) {
  for (const path of all("#manual code")) {
    path.replaceWith(element("a", { href: `../${path.textContent}` }, path.textContent));
  }
}

follow();
if (!document.querySelector("dialog[open]")) byId(location.hash.slice(1))?.scrollIntoView();
