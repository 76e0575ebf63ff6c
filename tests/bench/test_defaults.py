"""Stating the value that a setting has anyway changes no cell, key or rank."""

import numpy as np
import pytest
from sklearn.preprocessing import FunctionTransformer

from eegbench.bench.config.profiles import SMOKE
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import AS_ASKED, Selection
from eegbench.bench.request import Request
from eegbench.methods.registry import all_cards
from eegbench.protocols.registry import RUNGS
from tests.helpers import csv_rows

STATED = [
    {"gallery": "means"},
    {"similarity": "cosine"},
    {"gallery": "means", "similarity": "cosine"},
]


def planned(method, protocol, settings, benchmark="ladder"):
    request = Request([benchmark], methods=[method], protocols=[protocol], settings=settings)
    cells = make_cells(Selection(request), SMOKE)[:1]
    (record,) = make_plan(cells, Corpora(request, cells, SMOKE, AS_ASKED), request).records
    return cells[0], record


@pytest.mark.parametrize(
    ("method", "protocol", "benchmark"),
    [
        *((name, "other-run", "ladder") for name in all_cards()),
        *(
            ("band-power", rung.name, "ladder" if rung.task == "identification" else "imagery")
            for rung in RUNGS
            if rung.name != "probed-people"
        ),
        ("gc-vase", "probed-people", "gc-vase"),
    ],
)
def test_stating_every_setting_changes_nothing(method, protocol, benchmark):
    cell, plain = planned(method, protocol, {}, benchmark)
    groups = cell.settings, cell.protocol, cell.scoring
    values = {name: v for group in groups for name, v in group.model_dump(mode="json").items()}
    stated = {name: v for name, v in values.items() if name not in cell.settings.unused}
    assert planned(method, protocol, stated, benchmark)[1] == plain


@pytest.mark.parametrize(
    ("method", "protocol", "others"),
    [
        ("band-power", "unseen-people", {}),
        ("band-power", "other-run", {"gallery_size": 2}),
        ("band-power", "other-run", {"open_set": 10}),
        ("gc-vase", "other-run", {}),
        (FunctionTransformer(np.abs), "other-run", {}),
    ],
)
def test_where_embeddings_are_matched_anyway_it_is_the_same_cell(method, protocol, others):
    plain = planned(method, protocol, others)[1]
    assert plain.evaluation_keys
    for stated in STATED:
        assert planned(method, protocol, others | stated)[1] == plain


def test_where_it_replaces_class_scores_the_table_says_so(cli):
    run = ["run", "ladder", "--method", "band-power", "--protocol", "other-day", "--people", 3]
    for more in ([], ["--set", "gallery=means"], ["--set", "similarity=cosine"]):
        assert cli(*run, *more).code == 0
    rows = csv_rows(cli, metric="eer")
    assert [(row["overrides"], "by-embeddings" in row["flags"]) for row in rows] == [
        ("{}", False),
        ('{"gallery": "means"}', True),
    ]
    assert rows[0]["value"] != rows[1]["value"]


def test_it_still_overrides_a_benchmarks_own_choice():
    record = planned("band-power", "other-state", {"gallery": "means"}, "gct-eegnet")[1]
    assert record.place.overrides == {"gallery": "means"}
    assert "by-embeddings" not in record.flags
