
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
  const warning = document.querySelector(".warning b")?.textContent;
  const parts = [title, table.getAttribute("aria-label"), warning].filter(Boolean);
  return parts.map((part) => part.replace(/\.?$/, ".")).join(" ");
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

function asLatex(table) {
  const broken = (text) => text.match(/\S.{0,35}(?=\s|$)|\S+/g) ?? [];
  const field = ({ text, interval, notes }) => {
    const small = (line) => `{\\scriptsize ${escaped(line)}}`;
    const lines = broken(text).map(escaped);
    if (interval) lines.push(`${lines.pop()} ${small(`(${interval})`)}`);
    lines.push(...notes.flatMap(broken).map(small));
    return lines.length < 2 ? lines.join("") : `\\begin{tabular}[t]{@{}l@{}}${lines.join("\\\\")}\\end{tabular}`;
  };
  const parts = [table.tHead, table.tBodies[0], table.tFoot].map(shownRows).filter((rows) => rows.length);
  const body = parts.map((rows) => rows.map((row) => `${row.map(field).join(" & ")} \\\\`).join("\n"));
  const keys = citedBy(table);
  const ranges = table.querySelector(".interval") ? " Brackets hold 95% intervals over people." : "";
  const around = table.closest("[data-title], dialog");
  const notes = around ? all(":scope > .notes li, :scope > .published", around) : [];
  return `% Needs \\usepackage{booktabs,graphicx}${keys.length ? ", and this table's BibTeX" : ""}.
\\begin{table}[htbp]
\\centering\\footnotesize
\\caption{${escaped(captionOf(table) + ranges)}${keys.length ? ` Sources:~\\cite{${keys}}.` : ""}}
\\resizebox*{!}{\\ifdim\\totalheight>0.7\\textheight 0.7\\textheight\\else\\totalheight\\fi}{%
\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%
\\begin{tabular}{${"l".repeat(parts[0][0].length)}}
\\toprule
${body.join("\n\\midrule\n")}
\\bottomrule
\\end{tabular}}}
\\par\\smallskip{\\scriptsize\\raggedright ${notes.map((note) => escaped(note.textContent)).join(" ")}\\par}
\\end{table}
`;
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
