"""Small stores for the tests of reports."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.io.checksums import checked_json, with_checksum
from eegbench.results.cells import read_cells

LEADERBOARD = Path(__file__).parents[2] / "leaderboard"
ODD_NAMES = [
    "a|b $\\frac$ [c](d)",
    "a_b & c",
    "=1+1",
    "[x] *50% #{ ~^ 脑 é --",
    "</script><b id=x>",
]
ODD = {
    "format": 1,
    "name": "=1+1",
    "title": "<script>alert(1)</script>",
    "methods": {"band-power/<img src=x>\"' }": {}},
    "tables": [
        {
            "name": "../$x$",
            "methods": ["band-power", "band-power/<img src=x>\"' }"],
            "datasets": ["synthetic"],
            "figures": ["bars"],
            "conditions": [{"name": name, "protocol": "other-day"} for name in ODD_NAMES],
        }
    ],
}
CLASSICAL = ("tangent-space", "band-power")


def fill(out, benchmark="ladder", **request):
    chosen = {"profile": "cpu", "methods": CLASSICAL, "datasets": ["synthetic"]} | request
    return run(Request([benchmark], out=Path(out), device="cpu", **chosen))


def fill_odd(out):
    Path(out).mkdir(parents=True, exist_ok=True)
    (path := Path(out) / "odd.yaml").write_text(json.dumps(ODD))
    return fill(out, str(path), methods=(), people=3)


def edit(path, change):
    fields = checked_json(path.read_bytes())[0]
    change(fields)
    path.write_text(json.dumps(with_checksum(fields)))


def moved(cell, flags=(), layout=None, **place):
    """A cell with the same scores, filed elsewhere."""
    record = cell.record
    changes = {
        "place": record.place.model_copy(update=place),
        "layout": record.layout.model_copy(update=layout),
        "flags": [*record.flags, *flags],
        "given_settings": record.given_settings | place.get("overrides", {}),
    }
    return replace(cell, record=record.model_copy(update=changes))


def as_gct_eegnet(cell):
    """The cell, where GCT-EEGNet's paper has its headline number."""
    layout = {"paper": "gct-eegnet", "benchmark_title": "GCT-EEGNet", "figures": []}
    place = {"benchmark": "gct-eegnet", "table": "4", "condition": "32 channels; 1 s"}
    return moved(cell, layout=layout, method="gct-eegnet", dataset="eegmmidb", **place)


def as_clt(cell):
    """The cell, in CLT's Table 2. Its Table 3 has the same experiment."""
    layout = {"paper": "clt", "benchmark_title": "CLT", "figures": [], "order": (1, 0, 5)}
    place = {"benchmark": "clt", "table": "2", "condition": "EO+EC>PHY"}
    return moved(cell, layout=layout, method="clt", dataset="eegmmidb", **place)


@cache
def committed():
    return read_cells(LEADERBOARD)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
