"""Measure the rates from which `--dry-run` estimates, for the methods that rates.json lacks."""

import json
import time

from eegbench.bench.executors.devices import keep_freed_memory
from eegbench.bench.executors.estimates import RATES, reference_rates
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards
from eegbench.results import staleness
from perf.measuring import heading, in_turns, method_and_windows, row
from perf.training import make_step

BATCH, CLASSICAL_WINDOWS = 16, 1200


def main() -> None:
    keep_freed_memory()
    heading("Method", "Profile", "ms a window: 3 channels", "64 channels")
    methods = dict(reference_rates())
    for name, card in all_cards().items():
        if card.ladders and name not in methods:
            methods[name] = {
                profile: [_rate(name, profile, n) for n in (3, 64)] for profile in ("cpu", "paper")
            }
            for profile, points in methods[name].items():
                row(name, profile, *(f"{1000 * seconds:.2f}" for _, seconds in points))
    lines = ",\n".join(
        f"{json.dumps(name)}: {json.dumps(rates)}" for name, rates in methods.items()
    )
    hardware = json.dumps(staleness.origin("cpu")["hardware"])
    RATES.write_text(f'{{"hardware": {hardware}, "methods": {{\n{lines}\n}}}}\n')


def _rate(name: str, profile: str, n_channels: int) -> list[float]:
    card = all_cards()[name]
    seconds = 4 if card.ladders[0] == "imagery" else 1
    if issubclass(card, NetworkCard):
        step, (_, _, n_times) = make_step(name, profile, n_channels, seconds, BATCH, n_classes=2)
        each = in_turns(step, rounds=1)[0] / BATCH
    else:
        method, windows = method_and_windows(name, profile, n_channels, 1, CLASSICAL_WINDOWS, 10)
        started = time.perf_counter()
        method.fit(windows, windows[:0])
        each, n_times = (time.perf_counter() - started) / len(windows), windows.n_times
    return [n_channels * n_times, float(f"{each:.3g}")]
