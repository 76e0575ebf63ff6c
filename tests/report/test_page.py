"""The page in a real browser, opened from disk and sent alone."""

import csv
import io
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from eegbench.methods.baselines.band_power import BandPower
from eegbench.report.differences import differences
from eegbench.report.leaderboard import write_report
from eegbench.report.leaderboard.cell_view import command
from eegbench.report.published import not_run
from eegbench.report.verdicts import verdicts
from eegbench.results.cells import read_cells
from tests.report.stores import ODD, ODD_NAMES, as_clt, as_gct_eegnet, fill, fill_odd, moved

pytestmark = pytest.mark.slow
CHROMIUM = shutil.which("chromium")
in_a_browser = pytest.mark.skipif(not CHROMIUM, reason="needs Debian's chromium")
UNFOLD = "document.querySelectorAll('main details').forEach(fold => fold.open = true)"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("store")
    fill(out, protocols=["random-windows", "other-run", "other-day"])
    fill(out, protocols=["other-run"], methods=["raw-cnn"], settings={"steps": 20})
    fill(out, protocols=["other-run"], profile="smoke", people=3, channels=["C3", "C4"], seeds=[4])
    fill_odd(out)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BandPower, "fit", lambda *_: {}["<i>broken</i>"])
        fill(out, protocols=["later-time"])
    (missing,) = [c for c in read_cells(out) if c.place.protocol == "later-time" and c.values]
    (out / "evaluations" / f"{missing.summaries[0].key}.json").unlink()
    return out


@pytest.fixture(scope="module")
def cells(store):
    found = read_cells(store)
    scored = next(cell for cell in found if cell.values)
    better, worse = other_day(found)
    # Two tables with the same results, and a data set on which the order turns round.
    repeated = [moved(c, benchmark="twice", protocol="other-state") for c in (better, worse)]
    pairs = [(better, worse), (worse, better)]
    turned = [moved(a, dataset="turned", method=b.place.method, profile="own") for a, b in pairs]
    tuned = moved(worse, benchmark="twice", protocol="other-state", overrides={"tune": 5})
    record = moved(as_gct_eegnet(scored), method="band-power").record
    unsupported = not_run(record.model_copy(update={"state": "unsupported"}))
    unsupported = replace(unsupported, recordings=scored.recordings)
    return [*found, *repeated, tuned, *turned, as_gct_eegnet(scored), unsupported, as_clt(scored)]


@pytest.fixture(scope="module")
def alone(store, cells, tmp_path_factory):
    write_report(cells, store)
    return Path(shutil.copy(store / "index.html", tmp_path_factory.mktemp("alone"))).as_uri()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, alone):
    """Open the page. It may raise no error, and ask for nothing but itself."""
    faults, pages = [], []

    def visit(address="", width=1280, height=720, **options):
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.on("request", lambda r: r.url.startswith(alone) or faults.append(r.url))
        for event in ("pageerror", "console", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(alone + address)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert not faults


def ladder_of(page):
    return page.locator("#benchmark-1 .panel[data-profile=cpu]")


def table_of(panel):
    return panel.locator(".metrics table:visible")


def other_day(cells):
    """From the best EER to the worst."""
    column = [c for c in cells if (c.place.benchmark, c.place.condition) == ("ladder", "other-day")]
    column = [cell for cell in column if cell.place.dataset == "synthetic"]
    return sorted(column, key=lambda cell: cell.values["eer"])


def saved(page, within, kind):
    with page.expect_download() as download:
        within.locator(".saving:visible").first.get_by_role("button", name=kind).click()
    return Path(download.value.path()).read_text(encoding="utf-8")


@in_a_browser
def test_the_first_screen_has_the_verdicts_and_the_next_answers_each_question(visit, cells):
    page = visit(height=800)
    for paper, verdict in zip(page.locator(".paper").all(), verdicts(cells), strict=True):
        expect(paper).to_be_in_viewport(ratio=1)
        expect(paper).to_contain_text(verdict.as_json()["sentence"].replace("`", ""))
    page.get_by_role("link", name="Best methods").click()
    for card in page.locator(".answer").all():
        expect(card).to_be_in_viewport(ratio=1)
    card = page.locator("#answer-another-day")
    for place, cell in zip((".best", ".runner-up"), other_day(cells), strict=True):
        numbers = cell.values["eer"], *cell.intervals["eer"]
        expect(card.locator(place)).to_contain_text(cell.place.method)
        expect(card.locator(place)).to_contain_text(
            "{:.2f}% EER ({:.2f} to {:.2f})".format(*numbers)
        )
    expect(card).to_contain_text("SYNTHETIC EEG: 8 people")
    expect(page.locator("#answer-imagery")).to_contain_text("No result yet")
    expect(page.locator("#answers .terms")).to_contain_text("Equal error rate")
    card.get_by_role("link", name="Ranking").click()
    expect(table_of(page.locator("#ranking-another-day"))).to_be_in_viewport()


@in_a_browser
def test_alone_it_has_its_figures_a_dark_mode_and_no_dead_link(visit):
    page = visit("#benchmark-1", color_scheme="dark")
    figure = ladder_of(page).locator("img")
    figure.scroll_into_view_if_needed()
    assert figure.evaluate("async image => (await image.decode(), image.naturalWidth)") > 0
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", colour))) < 50
    links = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
    ids = set(page.evaluate("[...document.querySelectorAll('[id]')].map(part => part.id)"))
    assert all(link.startswith("https://") or link.partition("#")[2] in ids for link in links)
    assert "https://doi.org/10.3390/math12203286" in links


@in_a_browser
def test_a_phone_cuts_nothing_off(visit):
    page = visit("?a=band-power&b=tangent-space", 390, 740)
    page.evaluate(UNFOLD)
    expect(page.locator("#glossary-1 .saving")).to_be_visible()
    cut = "box => [box, ...box.querySelectorAll('.table')].some(t => t.scrollWidth > t.clientWidth)"
    assert not page.locator("html").evaluate(cut)
    assert all(menu.bounding_box()["width"] > 150 for menu in page.locator("select").all())
    page.locator(".best a").first.click()
    assert not page.locator("dialog[open]").evaluate(cut)


@in_a_browser
def test_metric_order_and_filters_survive_a_reload(visit, cells):
    page = visit("#benchmark-1")
    panel, table = ladder_of(page), table_of(ladder_of(page))
    numbers = table.locator("tbody tr:visible td:nth-child(5) a")
    expect(table).to_have_attribute("aria-label", "EER")
    firsts = table.locator("tbody td:nth-child(4)").all_inner_texts()
    assert firsts == sorted(firsts, key=lambda text: float(text.split()[0]))
    panel.get_by_role("button", name="CRR", exact=True).click()
    best_first = [f"{v:.1f}" for v in sorted(c.values["crr"] for c in other_day(cells))[::-1]]
    for expected in (best_first, best_first[::-1]):
        table.get_by_role("button", name="other-day").press("Enter")
        expect(numbers).to_have_text([*expected, "not run"])
    shared = visit(page.url.partition("index.html")[2])
    expect(table_of(ladder_of(shared))).to_be_in_viewport()
    page.reload()
    expect(numbers).to_have_text([*best_first[::-1], "not run"])
    page.locator("select[name=protocol]").select_option("other-day")
    page.locator("select[name=method]").select_option("band-power")
    page.reload()
    expect(table.locator("tbody tr:visible")).to_have_text([re.compile("band-power")])
    expect(table.locator("tbody td:visible")).to_have_count(1)
    expect(page.locator("#rankings .panel:visible")).to_have_id("ranking-another-day")
    page.locator("select[name=profile]").select_option("smoke")
    expect(page.get_by_role("status")).to_have_text("No result matches.")
    page.get_by_role("button", name="Clear filters").click()
    expect(page.locator("#rankings .panel:visible")).to_have_count(2)


@in_a_browser
def test_a_cell_is_few_keys_away_has_an_address_and_back_closes_it(visit):
    page = visit("?method=raw-cnn", permissions=["clipboard-read", "clipboard-write"])
    table = table_of(ladder_of(page))
    assert (
        table.locator("a, button").evaluate_all("all => all.filter(a => !a.tabIndex).length") == 1
    )
    ladder_of(page).get_by_role("button", name="CRR", exact=True).focus()
    for key in ("Tab", "ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    opened = page.get_by_role("dialog")
    expect(opened.locator("svg")).to_have_count(3)
    expect(opened.get_by_label("Scores by person").locator("tbody tr")).to_have_count(8)
    expect(opened).to_contain_text("the placing of the cap can give them away")
    expect(opened.locator("pre").first).to_contain_text("eegbench reproduce STORE")
    opened.get_by_role("button", name="Copy").last.click()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.startswith("eegbench run ladder")
    assert copied.endswith("--protocol other-run --set steps=20")
    anchor = "#" + page.url.partition("#")[2]
    for close in (page.go_back, lambda: page.keyboard.press("Escape")):
        close()
        expect(opened).to_have_count(0)
        expect(page).to_have_url(re.compile(r"\?method=raw-cnn(#ladder-.*)?$"))
        expect(table.locator(f"a[href='{anchor}']")).to_be_focused()
        page.go_forward()
        expect(opened).to_be_visible()
    for has_scripts in (True, False):
        assert visit(anchor, java_script_enabled=has_scripts).locator(anchor).is_visible()


@in_a_browser
@pytest.mark.parametrize(
    "chosen",
    [{}, {"protocol": "other-day"}, {"protocol": "other-state"}, {"profile": "smoke"}],
    ids=str,
)
def test_two_methods_differ_as_compare_says(visit, cells, chosen):
    page = visit(f"?{urlencode(chosen)}")
    page.locator("select[name=a]").select_option("tangent-space")
    page.locator("select[name=b]").select_option("band-power")
    options = "".join(f" --{name} {value}" for name, value in chosen.items())
    expect(page.locator("#compare pre")).to_have_text(re.compile(f"band-power{options}$"))
    passing = [cell for cell in cells if chosen.items() <= dict(cell.place).items()]
    expected = differences(passing, "tangent-space", "band-power")
    rows = list(csv.DictReader(io.StringIO(saved(page, page.locator("#compare"), "CSV"))))
    assert len(rows) == len(expected) > 1
    for row, test in zip(rows, expected, strict=True):
        shown = [float(row[f"A minus B{end}"]) for end in ("", " low", " high")]
        assert shown == pytest.approx(
            [test["difference"], test["ci_low"], test["ci_high"]], abs=0.051
        )
        assert float(row["p"]) == pytest.approx(test["p_holm"], rel=0.05)
        assert (row["Metric"], row["Better"]) == (
            test["title"],
            test["better"] or test["otherwise"],
        )
    expect(page.locator("#compare")).to_contain_text("The ranks correct for every pair")


@in_a_browser
def test_a_tuned_method_meets_its_untuned_self(visit, cells):
    name = other_day(cells)[1].place.method
    page = visit("?" + urlencode({"a": name, "b": f"{name} (tune=5)"}))
    expect(page.locator("#compare tbody tr")).to_have_text([re.compile("cannot tell")] * 2)


@in_a_browser
def test_what_failed_is_missing_or_was_not_run_says_so(visit):
    page = visit("#benchmark-1")
    table = table_of(ladder_of(page))
    texts = table.locator("tbody td a").all_inner_texts()
    assert len(texts) == table.locator("tbody td").count()
    assert sorted(text for text in texts if text.islower()) == [
        "failed",
        "missing",
        *["not run"] * 3,
    ]
    look = "a => [getComputedStyle(a).color, getComputedStyle(a, '::before').content].join()"
    states = ("failed", "missing", "not run", "unsupported")
    assert len({page.locator("td a", has_text=s).first.evaluate(look) for s in states}) == 4
    for state in states:
        expect(page.locator("#terms > .terms dt", has_text=state)).to_be_visible()
    table.get_by_role("link", name="failed").click()
    expect(page.get_by_role("dialog")).to_contain_text("KeyError: '<i>broken</i>'")
    page.keyboard.press("Escape")
    page.locator("#claims-gc-vase summary").click()
    page.locator("#claims-gc-vase").get_by_role("link", name="How to run it").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("Published Balanced accuracy 89.81")
    expect(page.get_by_role("dialog").locator("pre")).to_contain_text("eegbench run gc-vase")


@in_a_browser
def test_a_published_number_keeps_its_caveats_in_the_opened_cell(visit):
    page = visit()
    page.locator(".paper", has_text="GCT-EEGNet").get_by_role("link", name="Table 4").click()
    page.locator(".panel[id^=gct-eegnet-4] .metrics td a:visible:not(.absent)").first.click()
    eer = page.get_by_role("dialog").get_by_role("row", name="0.0043")
    expect(eer).to_contain_text("labelled % but probably a fraction")
    expect(eer).to_contain_text("not comparable: synthetic data, cpu budget")


@in_a_browser
def test_odd_names_stay_text_on_the_page_and_in_saved_tables(visit, cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = visit("#benchmark-2")
    expect(page.get_by_role("heading", name=ODD["title"])).to_be_visible()
    panel = page.locator("#benchmark-2")
    expect(table_of(panel).locator("thead button")).to_have_text(["Method", *ODD_NAMES])
    expect(page.locator("#x, img[src=x], i")).to_have_count(0)
    first, *_ = csv.DictReader(io.StringIO(saved(page, panel, "CSV")))
    cell = next(cell for cell in cells if cell.place.condition == "=1+1")
    assert float(first["'=1+1"]) == pytest.approx(cell.values["eer"], abs=0.005)
    assert "synthetic EEG" in first["table"]


@in_a_browser
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_saved_latex_fits_its_pages_unscaled_and_notes_only_its_own_methods(visit, tmp_path):
    page = visit("?a=band-power&b=tangent-space")
    page.evaluate(UNFOLD)
    parts = [
        *map(page.locator, ("#benchmark-2", "#ranking-another-day", "#compare")),
        ladder_of(page),
    ]
    parts.append(ladder_of(page).locator(".all"))
    tables = [saved(page, part, "LaTeX") for part in parts]
    assert "resizebox" not in "".join(tables)
    for table, bibtex in zip(tables, (saved(page, p, "BibTeX") for p in parts[:2]), strict=False):
        cited = re.search(r"\\cite{(.*?)}", table)[1].split(",")
        assert cited == re.findall(r"^@\w+{(.*),", bibtex, re.MULTILINE)
    assert "A is band-power, and B is tangent-space" in tables[2]
    assert "Numbers are EER. Equal error rate" in tables[3]
    assert "changed-settings of raw-cnn" in tables[3]
    assert "Part 2 of" in tables[4]
    page = visit("?method=band-power")
    assert "raw-cnn" not in saved(page, ladder_of(page), "LaTeX")
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([start, *tables, r"\end{document}"]), "utf-8")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, input=b"")
    assert b"too large" not in log
    assert all(float(points) < 5 for points in re.findall(rb"([\d.]+)pt too wide", log))


@in_a_browser
def test_a_filtered_ranking_is_in_the_order_of_the_numbers_left(visit):
    page = visit("#ranking-another-day")
    table, firsts = table_of(page.locator("#ranking-another-day")), []
    expect(table.get_by_role("columnheader", name="Ahead of")).to_be_visible()
    for dataset in ("synthetic", "turned"):
        page.locator("select[name=dataset]").select_option(dataset)
        expect(table.get_by_role("columnheader")).to_have_count(2)
        numbers = table.locator("tbody td:visible a").all_inner_texts()
        assert numbers == sorted(numbers, key=float)
        firsts.append(table.locator("tbody th").first.inner_text())
    assert firsts[0] != firsts[1]


@in_a_browser
@pytest.mark.parametrize("width", [1280, 390])
def test_the_reader_keeps_their_place(visit, width):
    page = visit("#benchmark-1", width)
    number = table_of(ladder_of(page)).locator("td a").nth(3)
    number.evaluate("link => link.scrollIntoView({block: 'center'})")
    expect(page).to_have_url(re.compile("#ladder-synthetic"))
    top = pytest.approx(number.bounding_box()["y"], abs=2)
    closers = [page.go_back, lambda: page.keyboard.press("Escape")]
    for close in [*closers, page.get_by_role("link", name="Close").click]:
        number.click()
        close()
        expect(page.get_by_role("dialog")).to_have_count(0)
        expect(number).to_be_focused()
        assert number.bounding_box()["y"] == top
    if width > 390:  # a phone's filters do not follow the reader
        page.locator("select[name=profile]").focus()
        assert number.bounding_box()["y"] == top
        page.keyboard.press("c")
        expect(page).to_have_url(re.compile("profile=cpu"))
        assert number.bounding_box()["y"] == top
    expect(
        table_of(ladder_of(visit(page.url.partition("index.html")[2], width)))
    ).to_be_in_viewport()


@in_a_browser
def test_a_paper_links_to_its_tables_and_those_with_results_come_first(visit):
    page = visit()
    page.locator(".paper", has_text="CLT").get_by_role("link", name="Table 3").click()
    chapter = page.locator("#tables > details[open]")
    expect(chapter.locator("h4").first).to_contain_text("Table 2")
    third = table_of(chapter.locator("section", has_text="Table 3"))
    expect(third).to_be_in_viewport()
    expect(third.locator("tr", has_text=re.compile("^clt(?!/)"))).to_contain_text(
        re.compile(r"\d to ")
    )


@in_a_browser
def test_the_commands_copied_from_a_cell_run_it_again(visit, cli, store, cells):
    page = visit(permissions=["clipboard-read", "clipboard-write"])
    page.locator("#answer-another-day .best a").click()
    outputs = []
    for button in page.get_by_role("dialog").get_by_role("button", name="Cop").all():
        button.click()
        words = shlex.split(page.evaluate("navigator.clipboard.readText()"))[1:]
        outputs.append(cli(*(store if word == "STORE" else word for word in words)).out)
    assert "every number is identical" in outputs[0]
    for folder in ("reproduced", "runs"):
        assert [cell.values for cell in read_cells(Path(folder))] == [other_day(cells)[0].values]


def test_each_cells_command_gives_that_cell(cli, store):
    for number, cell in enumerate(read_cells(store)):
        if cell.values and cell.place.condition in ("other-run", ODD_NAMES[0]):
            words = shlex.split(command(cell).replace("FILE.yaml", str(store / "odd.yaml")))
            assert cli(*words[1:], "--out", number).code == 0
            again = {new.record.place_key: new for new in read_cells(Path(str(number)))}
            found = again[cell.record.place_key]
            assert (found.values, list(found.seeds)) == (cell.values, list(cell.seeds))
