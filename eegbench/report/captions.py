"""The sentences that go with a paper's table or figure. Each function gives LaTeX."""

from collections.abc import Iterable, Sequence

from eegbench.datasets.cross_dataset import AND, SIGN
from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.report import reference_values, wording
from eegbench.report.bibliography import cite
from eegbench.report.choice import Choice
from eegbench.report.latex import escape
from eegbench.report.published import published
from eegbench.results.cells import FRACTIONS, Cell
from eegbench.results.checking import FACTS

BUDGETS = {
    "smoke": "which trains for a few steps, so that the scores mean nothing",
    "cpu": "a reduced budget",
    "paper": "the full budget",
}
SPREADS = {
    "interval": r"Brackets hold 95\% intervals over people.",
    "sd-seeds": r"After $\pm$ stands the standard deviation over seeds, where there are several.",
    "sd-people": r"After $\pm$ stands the standard deviation over people.",
}
BOLD = (
    r"Bold marks the best of the comparable results shown, and those that a test paired by person "
    r"cannot tell from it (5\%, Holm)."
)


def listed(words: Iterable[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


def subject(cells: Sequence[Cell], metrics: Sequence[str]) -> str:
    """As in `CRR and EER, in percent,`."""
    rates = [name for name in metrics if cells[0].meaning(name) not in (*FRACTIONS, *FACTS)]
    titles = [wording.metric_title(cells[0], name) for name in metrics]
    if len(rates) == len(metrics):
        return escape(f"{listed(titles)}, in percent,")
    return escape(listed(t + " (%)" * (m in rates) for t, m in zip(titles, metrics, strict=True)))


def study(shown: str, cells: Sequence[Cell], choice: Choice) -> str:
    """What is shown, on which data and people, from how many seeds and with what budget."""
    profile = cells[0].place.profile
    sets = grouped(cells, lambda cell: (wording.dataset(cell), *cell.place.people)).values()
    opening = f"{shown[:1].upper()}{shown[1:]} on {listed(_data(own[0], choice) for own in sets)}."
    if cells[0].is_by_others:  # their seeds, budget and tuning are not known
        tested = listed(cell.record.layout.protocol_summary for cell in cells)
        return f"{opening} The outputs were computed by others. The test data is {escape(tested)}."
    sentences = [
        opening,
        "The EEG is SYNTHETIC, and says nothing about real people."
        * any("synthetic" in cell.flags for cell in cells),
        _task(cells),
        _seeds(cells),
        f"The profile is {escape(profile)}"
        + f", {BUDGETS.get(profile)}" * (profile in BUDGETS)
        + ".",
        _tuning(cells),
    ]
    return " ".join(filter(None, sentences))


def on_published(cells: Sequence[Cell], metrics: Sequence[str]) -> str:
    printed = [(c, found) for c in cells for name in metrics if (found := published(c, name))]
    reasons = {reason: None for cell, _ in printed for reason in reference_values.departures(cell)}
    text = f"Ours are not comparable with the published numbers: {', '.join(reasons)}."
    notes = {f"Of published numbers: {found.note}.": None for _, found in printed if found.note}
    return escape(" ".join([text] * bool(reasons) + list(notes)))


def _data(cell: Cell, choice: Choice) -> str:
    def side(name: str, people: Sequence[str], more: str = "") -> str:
        size = count(len(people), "person", "people") + more
        sources = cite(cell, name.replace(AND, SIGN).split(SIGN))
        like = "a simulation of " * ("synthetic" in cell.flags and name != "synthetic")
        return f"{like}{escape(choice.name(name + mark))}{sources} ({size})"

    place = cell.place
    mark = wording.dataset(cell).removeprefix(place.dataset)
    is_part = "partial-data" in cell.flags
    if SIGN not in place.dataset:
        return side(place.dataset, place.people, ", a part of the data set" * is_part)
    *trained, tested = (
        side(name, [person for person in place.people if person.startswith(f"{name}/")])
        for name in place.dataset.replace(AND, SIGN).split(SIGN)
    )
    return f"{tested}, after training on {listed(trained)}"


def _task(cells: Sequence[Cell]) -> str:
    first, layout = cells[0], cells[0].record.layout
    if layout.paper:
        return f"The conditions follow {escape(wording.title(first))}{cite(first, [layout.paper])}."
    if len({cell.place.protocol for cell in cells}) == 1:
        return f"The test data is {escape(layout.protocol_summary)}."
    return f"The conditions are those of the benchmark {escape(wording.title(first))}."


def _seeds(cells: Sequence[Cell]) -> str:
    fewest, most = (pick(len(cell.seeds) for cell in cells) for pick in (min, max))
    if most == 1:
        return "Each result is from one seed."
    return f"Each result is the mean of {f'{fewest} to ' * (fewest < most)}{most} seeds."


def _tuning(cells: Sequence[Cell]) -> str:
    budgets = grouped(cells, lambda cell: cell.n_trials)
    if set(budgets) == {0}:
        return "No tuning trials were run."
    if len(budgets) == 1:
        trials = count(cells[0].n_trials, "trial")
        return f"Each method was tuned in {trials}, within the training data of each fold."
    return (
        "A tuned condition names each method's trials, which stayed within the training data of "
        "each fold. The others had none."
        if 0 in budgets
        else "Each condition names its trials, which stayed within the training data of each fold."
    )
