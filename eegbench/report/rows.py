"""Results as rows, by cell, seed or person, and rows as CSV."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from eegbench.report import wording
from eegbench.report.published import published
from eegbench.results.cells import MARK_LENGTH, Cell
from eegbench.results.rates import Rate, missing_points, rates

PLACE = ("benchmark", "table", "method", "dataset", "protocol", "condition", "profile", "metric")
COLUMNS = (
    *PLACE,
    *("value", "ci_low", "ci_high", "chance", "published", "n_people", "n_seeds", "channels"),
    *("settings", "flags", "n_left_out", "n_classes", "n_train", "overrides", "published_note"),
    *("training_seconds", "recordings", "split", "sources", "tune", "chosen"),
    *Rate._fields,
)
SEED_COLUMNS = ("seed", *COLUMNS)
PERSON_COLUMNS = (
    *("person", "seed", *PLACE, "value", "chance"),
    *("n_people", "n_classes", "channels", "overrides", "flags", "recordings", "split", "sources"),
)
# A spreadsheet runs a field that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def rows(cells: Iterable[Cell]) -> Iterator[dict[str, Any]]:
    for cell in (cell for cell in cells if cell.values):
        behind, of_cell = rates(cell), _described(cell)
        values = cell.values | {name: None for name in behind if name not in cell.values}
        if missing := missing_points(cell):
            behind["eer"] = Rate(note="; ".join(f"no {n}: {why}" for n, why in missing.items()))
        for metric, value in values.items():
            low, high = cell.intervals.get(metric, (None, None))
            printed = published(cell, metric)
            yield of_cell | {
                "metric": metric,
                "value": value,
                "ci_low": low,
                "ci_high": high,
                "chance": cell.chance(metric),
                "published": float(printed.value) if printed else None,
                "published_note": printed.note if printed else "",
                **behind.get(metric, Rate())._asdict(),
            }


def _described(cell: Cell) -> dict[str, Any]:
    place, record = cell.place, cell.record
    return place.model_dump(exclude={"people"}) | {
        "n_people": len(cell.people),
        "n_seeds": len(cell.seeds),
        "channels": ";".join(place.channels),
        "settings": json.dumps(record.method_settings | record.protocol_settings, sort_keys=True),
        "flags": ";".join(cell.flags),
        "n_left_out": len(place.people) - len(cell.people),
        "n_classes": cell.n_classes,
        "n_train": cell.n_train,
        "overrides": json.dumps(place.overrides, sort_keys=True),
        "training_seconds": cell.training_seconds,
        "recordings": wording.recordings_mark(cell),
        "split": wording.split_mark(cell),
        "sources": ";".join(f"{kind} {v[:MARK_LENGTH]}" for kind, v in record.sources.items()),
        "tune": cell.n_trials,
        "chosen": json.dumps([fold.settings[fold.best] for fold in cell.tunings.values()]),
    }


def rows_by_seed(cells: Iterable[Cell]) -> Iterator[dict[str, Any]]:
    for cell in cells:
        for seed in cell.seeds:
            yield from ({"seed": seed} | row for row in rows([cell.of_seed(seed)]))


def rows_by_person(cells: Iterable[Cell]) -> Iterator[dict[str, Any]]:
    for cell in cells:
        for row in rows([cell]):
            by_seed = cell.by_seed_and_person.get(row["metric"], ())
            for seed, values in zip(cell.seeds, by_seed, strict=False):
                for person, value in zip(cell.people, values.tolist(), strict=True):
                    if not math.isnan(value):
                        yield row | {"person": person, "seed": seed, "value": value}


def write_csv(found: Iterable[dict[str, Any]], columns: Sequence[str], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_field(row[name]) for name in columns] for row in found)


def _field(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
