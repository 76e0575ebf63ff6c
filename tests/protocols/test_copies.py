"""A changed copy is found, in the audit of a table and in a run, and another recording is not."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter, resample_poly, sosfilt

import eegbench
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.quality.copies import original_among, originals_of, signature_of
from eegbench.protocols.audit import audit
from eegbench.protocols.registry import find_protocol

CHANNELS, RATE = ["C3", "Cz", "C4", "Pz"], 160


def recorded(seed):
    """Every recording has the same spectrum, and the very same hum."""
    noise = np.random.default_rng(seed).normal(0, 10, (4, 40 * RATE))
    return lfilter([1], [1, -0.9], noise) + 5 * np.sin(np.arange(40 * RATE) * 0.4) + 4000


def originals(*recordings):
    return originals_of([signature_of(*recording) for recording in recordings])


BAND = butter(4, [1, 40], "band", fs=RATE, output="sos")


@pytest.mark.parametrize(
    ("change", "shift"),
    [
        (lambda x: (x[:, 1000:3500], CHANNELS, RATE), 6.25),
        (lambda x: (sosfilt(BAND, x), CHANNELS, RATE), 0),
        (lambda x: (resample_poly(x, 5, 8, axis=1), CHANNELS, 100), 0),
        (lambda x: (np.r_[recorded(9)[:1], -3 * x[:3]], list("abcd"), RATE), 0),
        (lambda x: (x - x.mean(axis=0), CHANNELS, RATE), 0),
    ],
)
def test_a_changed_copy_is_placed_on_its_original(change, shift):
    others = [(recorded(seed), CHANNELS, RATE) for seed in (1, 0)]
    assert originals(*others, change(recorded(0))) == [(0, 0), (1, 0), (1, pytest.approx(shift))]
    known, copy = [signature_of(*other) for other in others], signature_of(*change(recorded(0)))
    assert original_among(known, copy) == (1, pytest.approx(shift))
    assert original_among(known[:1], copy) is None


def test_what_two_recordings_can_have_in_common_is_no_copy():
    time = np.arange(40 * RATE) / RATE
    machines = [0 * time, np.sin(63 * time), time % 1 < 0.5, time % 3 == 0, np.nan * time]
    recordings = [
        np.r_[[row], recorded(2 * i + j)[1:]] for i, row in enumerate(machines) for j in (0, 1)
    ]
    found = originals(*((signal, CHANNELS, RATE) for signal in recordings))
    assert [original.position for original in found] == list(range(len(recordings)))


def test_the_audit_and_a_run_know_which_times_a_cut_copy_shares(cli):
    signals = {"a/1": recorded(0), "a/2": recorded(0)[:, 20 * RATE :]}
    for name, signal in (signals | {"b/1": recorded(1), "b/2": recorded(2)}).items():
        Path("study", name).mkdir(parents=True)
        raw = mne.io.RawArray(signal / 1e6, mne.create_info(CHANNELS, RATE, "eeg"), verbose="error")
        raw.save(f"study/{name}/raw.fif", verbose="error")
    for stop, shared in [(20, 0), (25, 5)]:
        rows = [("a/1/raw.fif", "a", 0, stop, "train"), ("a/2/raw.fif", "a", None, None, "test")]
        split = pd.DataFrame(rows, columns=["file", "person", "start", "stop", "part"])
        seconds = {found.flag: found.seconds for found in eegbench.audit(split, "study").findings}
        assert (seconds.get("shared-samples", 0), seconds["duplicate-signal"]) == (shared, 20)
    recordings = open_corpus(Folder(Path("study"))).recordings
    flags = audit(find_protocol("other-day")().splits(recordings, 0)[0], recordings)
    assert {"shared-samples", "duplicate-signal"} <= set(flags)
