"""MOABB's side of `against_moabb`.

Arguments: the folder of eegmmidb, one for results, runs, people, a method and a protocol.
"""

import os
import sys
from pathlib import Path
from typing import Any

from mne.decoding import CSP
from moabb.datasets import PhysionetMI
from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from moabb.paradigms import MotorImagery
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

os.environ["MOABB_DOWNLOAD_PROVIDER"] = "upstream"  # or it would first look for a mirror
folder, results, runs = Path(sys.argv[1]), sys.argv[2], list(map(int, sys.argv[3].split(",")))
people = list(map(int, sys.argv[4].split(",")))
method, protocol = sys.argv[5:]


def local_files(self: Any, subject: int, runs: list[int], *args: Any, **kwargs: Any) -> list[Path]:
    return [folder / f"S{subject:03d}" / f"S{subject:03d}R{run:02d}.edf" for run in runs]


PhysionetMI._load_data = local_files
dataset = PhysionetMI(subjects=people)
dataset.hand_runs, dataset.feet_runs = runs, []
hands = ["left_hand", "right_hand"]
paradigm = MotorImagery(2, events=hands, fmin=8, fmax=30, tmin=0, tmax=3, scorer="accuracy")
steps = Covariances("oas"), TangentSpace(), StandardScaler(), LogisticRegression(max_iter=1000)
if method == "csp-lda":
    pipeline = make_pipeline(CSP(6), LinearDiscriminantAnalysis())
else:
    pipeline = make_pipeline(*steps)
kind = WithinSessionEvaluation if protocol == "within-day" else CrossSubjectEvaluation
evaluation = kind(paradigm, datasets=[dataset], hdf5_path=results)
print(100 * evaluation.process({method: pipeline})["score"].mean())
