
// Taking things away: a table as it is shown, in CSV or LaTeX, with its BibTeX; and commands.

function savingButtons(table) {
  const formats = { CSV: [asCsv, "csv"], LaTeX: [asLatex, "tex"], BibTeX: [asBibtex, "bib"] };
  if (!citedBy(table).length) delete formats.BibTeX;
  const buttons = Object.entries(formats).map(([title, [write, suffix]]) =>
    button(title, () => {
      const name = `${table.closest("[id]").id}-${table.getAttribute("aria-label")}`;
      const download = `${name.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.${suffix}`;
      const href = URL.createObjectURL(new Blob([write(table)], { type: "text/plain" }));
      element("a", { href, download }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    }),
  );
  return element("div", { className: "saving" }, "Save as ", ...buttons);
}

const shownRows = (part) =>
  [...(part?.rows ?? [])]
    .filter((row) => !row.hidden)
    .map((row) => [...row.cells].filter((field) => !field.hidden).map(partsOf));

/** What the table shows, and on which data. */
function captionOf(table) {
  const around = table.closest("[data-title], dialog");
  const title = around?.dataset.title ?? all("h2, .where", around ?? table).map((part) => part.textContent).join(". ");
  const label = table.getAttribute("aria-label");
  const warning = document.querySelector(".warning b")?.textContent;
  const parts = [title, table.dataset.name === "main" ? `Numbers are ${label}. ${data.terms[label] ?? ""}` : label, warning];
  return `${parts.filter(Boolean).join(". ")}.`.replace(/([.?])\s*\./g, "$1");
}

/** The keys of the papers and data sets behind the cells that a table shows. */
function citedBy(table) {
  const cells = stopsOf(table).map((link) => link.hash && byId(link.hash.slice(1)));
  const keys = [table.closest("[data-cite]"), ...cells].flatMap((part) => part?.dataset?.cite?.split(" ") ?? []);
  return [...new Set(keys)].filter(Boolean);
}

const asBibtex = (table) => citedBy(table).map((key) => `${data.references[key]}\n`).join("\n");

function asCsv(table) {
  const [header] = shownRows(table.tHead);
  const rows = [...shownRows(table.tBodies[0]), ...shownRows(table.tFoot)];
  const columns = header.flatMap(({ text, notes }, at) => {
    const fields = rows.map((row) => row[at]);
    const title = notes.length ? `${text} (${notes.join("; ")})` : text;
    const more = [
      [`${text} low`, ...fields.map((field) => field.interval.split(" to ")[0])],
      [`${text} high`, ...fields.map((field) => field.interval.split(" to ")[1] ?? "")],
      [`${text} notes`, ...fields.map((field) => field.notes.join("; "))],
    ];
    return [[title, ...fields.map((field) => field.text)], ...more.filter((column) => column.slice(1).some(Boolean))];
  });
  columns.push(["table", ...rows.map(() => captionOf(table))]);
  const quoted = (text) => {
    // A spreadsheet would run such a field as a formula.
    const isFormula = data.formulaStarts.includes(text[0]) && text !== "-" && isNaN(text);
    return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
  };
  return columns[0].map((_, at) => `${columns.map((column) => quoted(column[at])).join(",")}\n`).join("");
}

/** Python lists the signs that pdfLaTeX can print. Any other is written as its code point. */
function escaped(text) {
  const code = (sign) => `(U+${sign.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")})`;
  return [...text.replace(/\s+/g, " ")].map((sign) => data.escapes[sign] ?? code(sign)).join("").replaceAll("--", "-{}-");
}

// What fits a page at LaTeX's \scriptsize, which is 7 pt or more: letters in a line, and lines.
const PAGE_LETTERS = 92;
const PAGE_LINES = 66;
const LETTERS = { gap: 2, firstColumn: 17, interval: 12 };
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const longest = (texts) => Math.max(0, ...texts.map((text) => text.length));
const linesOf = ({ text, interval, notes }) => [text, interval && `(${interval})`, ...notes].filter(Boolean);
const piecesOf = (line) => line.split(/(?<=[/>+=_])(?=\S)/);

/** Divide items into runs that each fit. */
function packed(items, fits) {
  const runs = [];
  for (const item of items) {
    if (runs.length && fits([...runs.at(-1), item])) runs.at(-1).push(item);
    else runs.push([item]);
  }
  return runs;
}

/** A pattern for any of some names, as whole words. */
function anyOf(names) {
  const literal = (name) => name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const longestFirst = [...names].sort((a, b) => b.length - a.length);
  return `(?<![\\w/-])(?:${longestFirst.map(literal).join("|") || "$^"})(?![\\w/-])`;
}

/** In LaTeX, the meanings of the terms in some rows, and the notes on their methods. */
function notesOn(table, rows) {
  const around = table.closest("[data-title], dialog") ?? table;
  const lines = rows.flat().flatMap(linesOf);
  const explained = all(".words .terms div", around).map((term) => [...term.children].map((part) => part.textContent));
  const terms = Object.entries({ ...data.terms, ...Object.fromEntries(explained) })
    .filter(([term]) => new RegExp(anyOf([term])).test(lines.join("\n")))
    .map(([term, meaning]) => `\\emph{${escaped(term)}}: ${escaped(meaning)}`);
  const method = anyOf(new Set(all("tr[data-method] > th", around).map((head) => partsOf(head).text)));
  const notes = all(":scope > .notes li, :scope > .published, :scope > .finding", around).map(({ textContent: note }) => {
    const [list] = note.match(`${method}(?:, ${method})*`) ?? [];
    const shown = list?.match(new RegExp(method, "g")).filter((name) => lines.includes(name));
    return !list ? note : shown.length ? note.replace(list, () => shown.join(", ")) : "";
  });
  return [...terms, ...notes.filter(Boolean).map(escaped)].join(" ");
}

/** Divide a table into parts that each fit a page. The columns that name a row stand in all. */
function pagesOf(table) {
  const [head, body, foot] = [table.tHead, table.tBodies[0], table.tFoot].map(shownRows);
  const columns = head[0].map((_, at) => {
    const fields = [...head, ...body, ...foot].map((row) => row[at]);
    const lines = fields.flatMap(linesOf);
    const words = lines.flatMap(piecesOf).flatMap((piece) => piece.split(/ |(?<=[a-z]-)(?=[a-z])/));
    const least = !at ? LETTERS.firstColumn : fields.some((field) => field.interval) ? LETTERS.interval : 0;
    return { at, least: LETTERS.gap + Math.max(least, 0.5 + longest(words)), whole: LETTERS.gap + 1 + longest(lines) };
  });
  const keys = columns.splice(0, Number(table.dataset.keys ?? 1));
  const spareLetters = (some) => PAGE_LETTERS - sum([...keys, ...some].map(({ least }) => least));
  return packed(columns, (some) => spareLetters(some) >= 0).flatMap((some) => {
    const shown = [...keys, ...some];
    const wishes = shown.map(({ least, whole }) => Math.max(0, whole - least));
    const granted = Math.min(1, spareLetters(some) / (sum(wishes) || 1));
    const widths = shown.map(({ least }, at) => least + granted * wishes[at]);
    const cut = (rows) => [head, rows, foot].map((part) => part.map((row) => shown.map(({ at }) => row[at])));
    const wrapped = (field, at) => sum(linesOf(field).map((line) => Math.ceil(line.length / (widths[at] - LETTERS.gap))));
    const fits = (rows) => {
      const prose = 2 * captionOf(table).length + notesOn(table, rows).length;
      return sum(rows.map((row) => 0.4 + Math.max(...row.map(wrapped)))) + prose / PAGE_LETTERS <= PAGE_LINES;
    };
    return packed(body, (rows) => fits(cut(rows).flat())).map((rows) => ({ widths, sections: cut(rows) }));
  });
}

/** Nothing is scaled: fields wrap, and what does not fit a page goes on in further tables. */
function asLatex(table) {
  const breakable = (line) => piecesOf(line).map(escaped).join("\\allowbreak{}");
  const field = (parts) => `\\raggedright ${linesOf(parts).map(breakable).join("\\par ")}`;
  const section = (rows) => rows.map((row) => `${row.map(field).join(" & ")} \\tabularnewline`).join("\n\\addlinespace[2pt]\n");
  const column = (letters) => `p{\\dimexpr${(letters / PAGE_LETTERS).toFixed(3)}\\linewidth-2.1\\tabcolsep}`;
  const keys = citedBy(table);
  const ranges = table.querySelector(".interval") ? " Brackets hold 95% intervals over people." : "";
  const floats = pagesOf(table).map(({ widths, sections }, at, pages) => {
    const part = pages.length > 1 ? ` Part ${at + 1} of ${pages.length}.` : "";
    return `\\begin{table*}[tp]
\\centering\\scriptsize\\setlength{\\tabcolsep}{3pt}
\\caption{${escaped(captionOf(table) + ranges + part)}${keys.length ? ` Sources:~\\cite{${keys}}.` : ""}}
\\smallskip
\\begin{tabular}{${widths.map(column).join("")}}
\\toprule
${sections.map(section).filter(Boolean).join("\n\\midrule\n")}
\\bottomrule
\\end{tabular}
\\par\\smallskip{\\raggedright ${notesOn(table, sections.flat())}\\par}
\\end{table*}
`;
  });
  return `% Needs \\usepackage{booktabs}${keys.length ? ", and this table's BibTeX" : ""}.\n${floats.join("\n")}`;
}

function addCopyButton(command) {
  if (command.nextElementSibling?.matches(".copy")) return;
  // A line may break between words, but not at an option's hyphens.
  const parts = command.textContent.split(/( )/);
  command.replaceChildren(...parts.map((word) => (word === " " ? word : element("span", {}, word))));
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(command.textContent);
      copy.textContent = "Copied";
    } catch {
      // The browser may withhold its clipboard.
      getSelection().selectAllChildren(command);
      copy.textContent = document.execCommand("copy") ? "Copied" : "Selected: press Ctrl+C";
    }
    setTimeout(() => (copy.textContent = "Copy"), 2000);
  });
  copy.className = "copy";
  command.after(copy);
}
