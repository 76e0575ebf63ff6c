"""What the controls say: how much of a method's score needs no brain."""

from collections.abc import Iterator, Sequence

from eegbench.groups import grouped
from eegbench.report import grouping, wording
from eegbench.results.cells import Cell

NOT_THE_BRAIN = {"mains": "mains hum", "muscle": "muscle", "eyes": "the eyes"}
PARTS_OF_A_TRIAL = {
    "eyes": "beside the eyes",
    "all": "on the whole signal",
    "slow": "below 4 Hz",
    "before-cue": "before the cue",
    "motor": "on the ladder's motor signal",
}
ENOUGH = 0.5  # of the usual signal's lead over chance


def findings(panel: Sequence[Cell]) -> Iterator[str]:
    """Answer "is it the brain?" for each method that has its usual result and some controls.

    In imagery there is one answer for all methods, as the best of them shows what a part holds.
    """
    if "signal" in panel[0].record.protocol_settings:
        yield from _imagery_finding([cell for cell in panel if "accuracy" in cell.values])
        return
    for name, cells in grouping.by_method(cell for cell in panel if cell.values).items():
        by_control = {cell.record.protocol_settings.get("control"): cell for cell in cells}
        usual = by_control.pop(None, None)
        metric = grouping.headline_metrics(cells)[0]
        if usual and by_control and all(cell.chance(metric) is not None for cell in cells):
            yield f"Is it the brain, for {name}? {_finding(usual, by_control, metric)}"


def _imagery_finding(cells: Sequence[Cell]) -> Iterator[str]:
    def part(cell: Cell) -> str:
        settings = cell.record.protocol_settings
        return str(settings.get("control") or settings["signal"])

    def lead(cell: Cell) -> float:
        return cell.values["accuracy"] - (cell.chance("accuracy") or 0)

    best = {name: max(some, key=lead) for name, some in grouped(cells, part).items()}
    if (eyes := best.get("eyes")) is None:
        return
    whole = best.get("all")
    if not grouping.beats_chance(eyes, "accuracy"):
        answer = "Nothing that these methods find: from the eyes alone none clearly beats chance."
    elif whole is None or not grouping.beats_chance(whole, "accuracy"):
        answer = "Alone they beat chance."
    else:
        share = "all" if lead(eyes) >= lead(whole) else f"{lead(eyes) / lead(whole):.0%}"
        answer = f"Alone they give {share} of the whole signal's lead over chance."
    scores = [
        f"{wording.value(best[name], 'accuracy')} {text} ({wording.method_label(best[name])})"
        for name, text in PARTS_OF_A_TRIAL.items()
        if name in best
    ]
    yield (
        f"How much of a score could the eyes give? {answer} The best accuracy is "
        f"{wording.listed(scores)}; chance is {wording.chance(eyes, 'accuracy')}."
    )


def _finding(usual: Cell, controls: dict[str | None, Cell], metric: str) -> str:
    def lead(cell: Cell) -> float:
        return abs(cell.values[metric] - (cell.chance(metric) or 0))

    others = {NOT_THE_BRAIN[name]: controls[name] for name in NOT_THE_BRAIN if name in controls}
    telling = [cell for cell in others.values() if grouping.beats_chance(cell, metric)]
    if (shuffled := controls.get("shuffled-labels")) and grouping.beats_chance(shuffled, metric):
        answer = "Suspect a leak: it beats chance even with shuffled labels."
    elif not grouping.beats_chance(usual, metric):
        answer = "There is nothing to explain: it may be no better than chance."
    elif not others:
        answer = "Not known: no control of hum, muscle or eyes was run."
    elif any(lead(cell) >= ENOUGH * lead(usual) for cell in telling):
        answer = "Not shown: a control alone gives over half of its lead over chance."
    elif telling:
        answer = "Probably in part: no control gives half of its lead over chance."
    else:
        answer = "Nothing speaks against it: no control clearly beats chance."
    scores = [f"{wording.value(usual, metric)} on its usual signal{_band(usual)}"]
    scores += [f"{wording.value(cell, metric)} on {name} alone" for name, cell in others.items()]
    title, chance = wording.metric_title(usual, metric), wording.chance(usual, metric)
    return f"{answer} Its {title} is {wording.listed(scores)}; chance is {chance}."


def _band(cell: Cell) -> str:
    used = cell.record.method_settings
    band = f"{used.get('highpass') or 0:g} to {used['lowpass']:g} Hz" if used.get("lowpass") else ""
    text = wording.joined(", ", band, "without mains hum" if used.get("remove_mains") else "")
    return f" ({text})" if text else ""
