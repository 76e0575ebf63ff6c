"""What the files' own times, marks and samples show, whatever the folders are called."""

from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pandas as pd
import pytest

import eegbench
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.local.objects import InMemory, recordings_in
from eegbench.protocols.audit import audit
from eegbench.protocols.registry import find_protocol
from tests.own_data.recordings import make_raw, noise, save

EIGHT = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
MORNING, DAY = datetime(2024, 1, 1, 9, tzinfo=UTC), 24 * 60


def timed(seed, minutes, start=MORNING):
    when = None if minutes is None else start + timedelta(minutes=minutes)
    return make_raw(noise(seed)).set_meas_date(when)


def in_memory(objects, channels=None):
    return open_corpus(InMemory("x", recordings_in(objects, None)), channels=channels)


def flags_of(corpus, protocol="later-time", **options):
    split = find_protocol(protocol)().splits(corpus.recordings, 0)[0]
    return set(audit(split, corpus.recordings, **options)) - {"seen-people", "same-day"}


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ({"1/a": 0, "2/a": 10, "3/a": DAY}, "1/a@1 2/a@1 3/a@3"),
        ({"1/a": 14.9 * 60, "2/a": 15.1 * 60}, "1/a@1 2/a@1"),  # across midnight
        ({"1/a": 0, "1/b": None, "2/a": 10}, "1/a@1 1/b@1 2/a@1"),
        ({"1/a": DAY + 9, "1/b": DAY, "2/a": 0}, "2/a@2 1/b@1 1/a@1"),
        ({"1/a": 0.02, "1/b": 0, "2/a": 0.04}, "1/a@1 1/b@1 2/a@2"),  # the times of an export
        ({"1/a": DAY, "2/a": None, "3/a": 0}, "1/a@1 2/a@2 3/a@3"),
        (
            {"2024-03-05/a": 0, "2024-03-06/a": 10},
            "2024-03-05/a@2024-03-05 2024-03-06/a@2024-03-06",
        ),
    ],
)
def test_days_and_runs_follow_the_files_own_times(tmp_path, minutes, expected):
    for seed, (name, after) in enumerate(minutes.items()):
        save(timed(seed, after), tmp_path / f"ann/{name}.fif")
    corpus = open_corpus(Folder(tmp_path))
    assert [f"{info.name[4:-4]}@{info.day}" for info in corpus.recordings] == expected.split()
    assert [source.name for source in corpus.sources] == [i.name for i in corpus.recordings]


@pytest.mark.parametrize(("year", "days"), [(2024, ["1", "1"]), (1985, ["1", "2"])])
def test_objects_follow_their_times_too_unless_the_date_was_blanked(year, days):
    raws = {day: timed(day, 10 * day, MORNING.replace(year=year)) for day in (1, 2)}
    assert [info.day for info in in_memory({"ann": raws}).recordings] == days


def test_joined_epochs_keep_their_days_though_they_have_one_date():
    with mne.use_log_level("error"):
        days = [mne.make_fixed_length_epochs(timed(day, day * DAY), 1) for day in (1, 2)]
        joined = mne.concatenate_epochs(days)
        joined.metadata = pd.DataFrame({"person": "ann", "day": np.repeat([1, 2], 4)})
    assert [info.day for info in in_memory(joined).recordings] == ["1", "2"]


@pytest.mark.parametrize("minutes", [10, DAY])
def test_the_audit_of_a_table_goes_by_the_files_times(tmp_path, minutes):
    for day in (1, 2):
        save(timed(day, day * minutes), tmp_path / f"{day}.edf")
    rows = {"file": ["1.edf", "2.edf"], "person": "ann", "day": [1, 2], "part": ["train", "test"]}
    assert ("same-day" in eegbench.audit(pd.DataFrame(rows), tmp_path).flags) == (minutes == 10)


def people(change, n_people=3):
    raws = (make_raw(noise(seed, 8, seconds=20), EIGHT) for seed in range(n_people))
    return {f"p{seed}": change(seed, raw) for seed, raw in enumerate(raws)}


def with_bad(seed, raw):
    raw.info["bads"] = [EIGHT[seed]]
    return raw


def test_channels_marked_as_bad_are_left_out_or_else_flagged():
    corpus = in_memory(people(with_bad))
    assert (corpus.channels, flags_of(corpus)) == (tuple(EIGHT[3:]), {"same-recording"})
    assert "bad-channel" in flags_of(in_memory(people(with_bad), EIGHT[2:]))
    assert "bad-channel" in flags_of(in_memory(people(with_bad, n_people=7)))


def averaged(raw):
    return make_raw(1e6 * (raw.get_data() - raw.get_data().mean(axis=0)), EIGHT)


@pytest.mark.parametrize(
    ("change", "is_mixed"),
    [
        (lambda seed, raw: averaged(raw) if seed else raw, True),
        (lambda seed, raw: averaged(raw), False),
        (lambda seed, raw: raw.rename_channels(lambda name: f"{name}-A{1 + seed % 2}"), True),
        (lambda seed, raw: raw.rename_channels(lambda name: name + "-A1" * (seed % 2)), False),
        (lambda seed, raw: raw.set_eeg_reference([EIGHT[seed]], verbose="error"), True),
    ],
)
def test_references_that_differ_are_flagged_unless_the_run_replaces_them(change, is_mixed):
    corpus = in_memory(people(change))
    assert ("mixed-references" in flags_of(corpus)) == is_mixed
    assert "mixed-references" not in flags_of(corpus, is_rereferenced=True)


def epochs_of(raw, step):
    events = mne.make_fixed_length_events(raw, stop=19, duration=step)
    return mne.Epochs(raw, events, tmin=0, tmax=127 / 128, baseline=(None, None), preload=True)


def as_array(epochs):
    """Shuffled and scaled, and without its events."""
    samples = np.random.default_rng(0).permutation(epochs.get_data())
    return mne.EpochsArray(1e-5 * samples / samples.std(axis=2, keepdims=True), epochs.info)


@pytest.mark.parametrize("step", [0.25, 1])
@pytest.mark.parametrize("change", [lambda one: one, as_array, lambda one: one.resample(100)])
def test_epochs_share_samples_only_if_they_overlap(step, change):
    with mne.use_log_level("error"):
        corpus = in_memory(people(lambda _, raw: change(epochs_of(raw, step))))
    flags = flags_of(corpus, "random-windows") - {"same-recording"}
    assert flags == ({"shared-samples"} if step < 1 else set())


def test_the_audit_of_a_table_counts_the_seconds_that_epochs_share(tmp_path):
    with mne.use_log_level("error"):
        epochs_of(make_raw(noise(seconds=20)), 0.25).save(tmp_path / "a-epo.fif")
    rows = [("a-epo.fif", "a", 0, 10, "train"), ("a-epo.fif", "a", 10, 11, "test")]
    split = pd.DataFrame(rows, columns=["file", "person", "start", "stop", "part"])
    found = eegbench.audit(split, tmp_path).findings[0]
    assert (found.flag, found.seconds) == ("shared-samples", 0.75)


def test_no_split_passes_whose_files_were_not_read(tmp_path):
    save(make_raw(), tmp_path / "a.edf")
    split = pd.DataFrame({"file": ["a.edf", "b.xyz"], "person": "a", "part": ["train", "test"]})
    for _ in ("absent", "of an unknown format"):
        found = eegbench.audit(split, tmp_path)
        assert (found.passed, found.unread, str(found)[:10]) == (False, ["b.xyz"], "INCOMPLETE")
        (tmp_path / "b.xyz").write_text("1")
    assert eegbench.audit(eegbench.split("synthetic", "other-day", people=2)).passed
