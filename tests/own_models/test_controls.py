"""The controls, and the settings that the curves step through."""

from pathlib import Path

import numpy as np
import pytest

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.public.eegmmidb import Eegmmidb
from eegbench.datasets.synthetic import Synthetic
from eegbench.preprocessing.filtering import steep_highpass
from eegbench.protocols.controls import frontal_channels, spread_channels
from eegbench.protocols.ladder import OtherDay, UnseenPeople
from tests.helpers import csv_rows, scores_in, value

RECORDINGS = open_corpus(Synthetic()).recordings


@pytest.mark.parametrize("rung", ["other-run", "unseen-people"])
@pytest.mark.slow
def test_shuffled_labels_give_chance(evaluate, rung):
    options = {"people": 8, "seed": range(4)}
    assert value(evaluate("tangent-space", rung, **options), "eer") < 40
    shuffled = evaluate("tangent-space", rung, control="shuffled-labels", **options)
    assert value(shuffled, "eer") == pytest.approx(50, abs=6)


def test_the_muscle_control_leaves_nothing_below_30_hz(evaluate):
    time = np.arange(3000) / 160
    waves = np.sin(2 * np.pi * np.array([[10], [29.9], [33]]) * time)
    left = steep_highpass(waves, 160, 30)[:, 500:-500].std(axis=1) * 2**0.5
    assert left == pytest.approx([0, 0, 1], abs=2e-3)
    table = evaluate("band-power", control="muscle")
    assert '"highpass": 30.0, "nothing_below": 30.0' in table.settings[0]
    assert ("lowpass" in table.settings[0], "stale" in table["flags"][0]) == (False, False)


def test_the_eyes_control_and_fewer_channels(evaluate):
    assert evaluate("band-power", control="eyes").channels[0] == "Fp1;Fp2"
    assert frontal_channels(["Fz", "FC1", "Cz"]) == ["Fz"]
    sets = [set(spread_channels(Eegmmidb.outline.channels, n)) for n in (1, 4, 16)]
    assert (list(map(len, sets)), sets[0] < sets[1] < sets[2]) == ([1, 4, 16], True)
    assert len(evaluate("band-power", channel_count=3).channels[0].split(";")) == 3


def test_a_long_probe_is_the_mean_of_its_windows(evaluate):
    evaluate("band-power", out="short")
    evaluate("band-power", out="long", probe_seconds=4)
    (short,), (long,) = scores_in("short").values(), scores_in("long").values()
    assert np.array(long) == pytest.approx(np.reshape(short, (-1, 4, 4)).mean(axis=1))


@pytest.mark.parametrize(("rung", "n_windows"), [(UnseenPeople, 6), (OtherDay, 11)])
def test_enrolment_is_each_persons_first_seconds(rung, n_windows):
    split = rung(enrol_seconds=6).splits(RECORDINGS, 0)[0]
    assert (set(np.bincount(split.enrol.codes)), split.enrol.stop.max()) == ({n_windows}, 6)


def test_galleries_have_their_size_and_share_one_fit(evaluate, n_run):
    table = evaluate("band-power", people=7, gallery_size=3)
    assert (table.n_classes[0], table.n_people[0], table.n_left_out[0], n_run()) == (3, 6, 1, 1)


@pytest.mark.slow
def test_the_curves_are_drawn(cli):
    run = "run curves --profile cpu --dataset synthetic --people 4 --method band-power"
    assert cli(*run.split(), "--protocol", "other-day").code == 0
    eers = [float(row["value"]) for row in csv_rows(cli, table="probe", metric="eer")]
    assert (len(eers), eers[-1] < eers[0]) == (5, True)
    assert cli("report", "runs").code == 0
    assert len(list(Path("runs/figures").glob("*sweep*"))) == 4
