
// Two methods side by side. The tests come from `eegbench compare`; only the correction is made here.

function holm(values) {
  const order = values.map((_, at) => at).sort((a, b) => values[a] - values[b]);
  const corrected = [];
  let highest = 0;
  order.forEach((at, place) => {
    highest = Math.max(highest, values[at] * (values.length - place));
    corrected[at] = Math.min(1, highest);
  });
  return corrected;
}

const negated = (text) => (text.startsWith("-") ? text.slice(1) : Number(text) ? `-${text}` : text);
const shellWord = (text) => (/^[\w./=-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`);

/** The tests that pass the filters. Results that two tables show are one test. */
function testsOf([a, b], view) {
  const pair = data.pairs.find(([x, y]) => (x === a && y === b) || (x === b && y === a));
  const tests = new Map();
  for (const [x, y, results, metric, mean, low, high, p, people, leader] of pair?.[2] ?? []) {
    const cells = [data.cells[x], data.cells[y]];
    if (tests.has(results) || !passes(cells[0], view)) continue;
    const test = { cells, metric, mean, low, high, p, people, better: cells[leader]?.label };
    const turned = { cells: [cells[1], cells[0]], mean: negated(mean), low: negated(high), high: negated(low) };
    tests.set(results, pair[0] === a ? test : { ...test, ...turned });
  }
  return [...tests.values()];
}

function differenceRow({ cells, metric, mean, low, high, people, better }, p, names) {
  const small = (text, className = "") => element("small", { className }, text);
  const values = cells.map((cell, at) => {
    const notes = [cell.label !== names[at] && cell.label, cell.flags.join(", ")].filter(Boolean);
    const link = element("a", { href: `#${cell.id}` }, cell.values[metric][1]);
    return element("td", {}, link, ...notes.map((note) => small(note)));
  });
  const [rank, otherRank] = cells.map((cell) => cell.values[metric][2]);
  const tie = rank && rank === otherRank ? [small(`but both have rank ${rank}`)] : [];
  const verdict = !better ? ["no fair test"] : p < 0.05 ? [element("b", {}, better), ...tie] : ["cannot tell"];
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, cells[0].condition || "Ours", small(cells[0].where)),
    element("td", {}, cells[0].values[metric][0]),
    ...values,
    element("td", {}, mean, " ", small(`${low} to ${high}`, "interval")),
    element("td", {}, p < 1e-4 ? p.toExponential(1) : String(Number(p.toPrecision(2)))),
    element("td", {}, ...verdict),
    element("td", {}, people),
  );
}

function showDifferences(view) {
  const box = byId("differences");
  const names = [view.get("a"), view.get("b")];
  const narrowing = ["dataset", "protocol", "profile"].filter((name) => view.get(name));
  const shown = JSON.stringify([names, narrowing.map((name) => view.get(name))]);
  if (!box || box.shown === shown) return;
  box.shown = shown;
  const tests = testsOf(names, view);
  box.nextElementSibling.hidden = !tests.length;
  if (!tests.length) {
    const where = narrowing.length ? " that passes the filters" : "";
    const isChosen = names.every(Boolean) && names[0] !== names[1];
    const text = isChosen
      ? `These two share no condition${where} with the same recordings and split.`
      : "Choose two methods to see their difference, its interval and its p-value, wherever both ran.";
    return box.replaceChildren(element("p", {}, text));
  }
  const titles = ["Condition", "Metric", `A: ${names[0]}`, `B: ${names[1]}`, "A minus B", "p", "Better", "People"];
  const corrected = holm(tests.map((test) => test.p));
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...tests.map((test, at) => differenceRow(test, corrected[at], names))),
  );
  table.setAttribute("aria-label", `A is ${names[0]}, and B is ${names[1]}`);
  table.dataset.keys = 2;
  const options = narrowing.flatMap((name) => [`--${name}`, view.get(name)]);
  box.replaceChildren(
    element("div", { className: "table" }, table),
    element("p", {}, "This command gives the same tests. STORE is the folder of this page."),
    element("pre", {}, ["eegbench", "compare", "STORE", ...names, ...options].map(shellWord).join(" ")),
  );
}
