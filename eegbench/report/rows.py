"""A row for each cell and metric, and those rows as CSV."""

import csv
import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from eegbench.report.published import published
from eegbench.results.cells import Cell

COLUMNS = (
    *("benchmark", "table", "method", "dataset", "protocol", "condition", "profile", "metric"),
    *("value", "ci_low", "ci_high", "chance", "published", "n_people", "n_seeds", "channels"),
    *("settings", "flags", "n_left_out", "n_classes", "n_train", "overrides", "published_note"),
)
# A spreadsheet runs a field that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def rows(cells: Iterable[Cell]) -> Iterator[dict[str, Any]]:
    for cell in cells:
        place, record = cell.place, cell.record
        for metric, value in cell.values.items():
            low, high = cell.intervals.get(metric, (None, None))
            printed = published(cell, metric)
            yield place.model_dump(exclude={"people"}) | {
                "metric": metric,
                "value": value,
                "ci_low": low,
                "ci_high": high,
                "chance": cell.chance(metric),
                "published": float(printed.value) if printed else None,
                "n_people": len(cell.people),
                "n_seeds": len(cell.seeds),
                "channels": ";".join(place.channels),
                "settings": _json(record.method_settings | record.protocol_settings),
                "flags": ";".join(cell.flags),
                "n_left_out": len(place.people) - len(cell.people),
                "n_classes": cell.n_classes,
                "n_train": cell.n_train,
                "overrides": _json(place.overrides),
                "published_note": printed.note if printed else "",
            }


def write_csv(cells: Iterable[Cell], file: TextIO) -> None:
    writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows(cells):
        writer.writerow({name: _field(value) for name, value in row.items()})


def _json(values: dict[str, Any]) -> str:
    return json.dumps(values, sort_keys=True)


def _field(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
