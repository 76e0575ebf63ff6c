"""A script: MOABB downloads and loads one person, whose runs are then saved as FIF files.

Its arguments are the data set's class, its options as JSON, the subject and the folder to fill.
It runs in a process of its own, because it must override `requests` to make MOABB verify TLS,
and because MOABB's loaders change the environment. Its standard output is the cause of a failure.
"""

import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

import moabb.datasets
from moabb.datasets.bids_interface import StepType
from moabb.datasets.preprocessing import FixedPipeline
from requests.adapters import HTTPAdapter
from sklearn.preprocessing import FunctionTransformer


def export(name: str, options: str, subject: str, folder: str) -> None:
    """Save each run, as MOABB's loader gives it, as `<folder>/<session>/<run>_raw.fif`."""
    send = HTTPAdapter.send
    bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")

    def send_verified(adapter: Any, request: Any, **settings: Any) -> Any:
        settings["verify"] = bundle or True
        return send(adapter, request, **settings)

    dataset = getattr(moabb.datasets, name)(**json.loads(options))
    subjects = [known for known in dataset.subject_list if str(known) == subject]
    unchanged = FixedPipeline([(StepType.RAW, FunctionTransformer())])
    with patch.object(HTTPAdapter, "send", send_verified):
        (sessions,) = dataset.get_data(subjects, process_pipeline=unchanged).values()
    for session, runs in sessions.items():
        Path(folder, session).mkdir(parents=True)
        for run, raw in runs.items():
            raw.save(Path(folder, session, f"{run}_raw.fif"), fmt="double", verbose="error")


if __name__ == "__main__":
    try:
        with redirect_stdout(sys.stderr):
            export(*sys.argv[1:])
    except Exception as error:
        print(f"{type(error).__name__}: {error}")
        sys.exit(1)
