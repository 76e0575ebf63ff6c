"""The pretrained encoder on people who took no part in choosing it. It needs real recordings."""

from typing import Any

import eegbench
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.registry import find_dataset
from eegbench.io import environment
from perf.measuring import heading, row
from pretraining.recordings import HEADSETS, development_people

COLUMNS: dict[str, tuple[str, dict[str, Any]]] = {
    "`tangent-space`": ("tangent-space", {}),
    "`signet/pretrained`, `centre=false`": (
        "signet/pretrained",
        {"centre": False},
    ),
    "`signet/pretrained`": ("signet/pretrained", {}),
    "`signet/from-scratch`": ("signet", {"pretrained": "unused"}),
    "`signet`": ("signet", {}),
}


def main() -> None:
    heading("EER", "People", *COLUMNS)
    for name in list(HEADSETS)[:4]:
        people = open_corpus(find_dataset(name, environment.data_dir())).people
        left_out = development_people(people)
        options: dict[str, Any] = {
            "profile": "cpu",
            "people": "all",
            "channels": HEADSETS[name],
            "exclude": left_out,
        }
        tables = (
            eegbench.evaluate(method, name, "unseen-people", **options, **settings)
            for method, settings in COLUMNS.values()
        )
        eers = (table.set_index("metric")["value"]["eer"] for table in tables)
        row(name, len(people) - len(left_out), *(f"{eer:.1f}" for eer in eers))
