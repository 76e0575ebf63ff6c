"""Identification in another data set, and galleries that are larger than a fold."""

import numpy as np
import pytest

import eegbench
from eegbench.bench.config.profiles import CPU
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.datasets.base import Outline, Run
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.cross_dataset import Pair
from eegbench.datasets.electrodes import stand_ins
from eegbench.datasets.synthetic import Synthetic
from eegbench.errors import InputError, UnsupportedError
from eegbench.protocols.audit import audit
from eegbench.protocols.ladder import PeopleOfOtherDataset, UnseenPeople, halving_notes
from eegbench.report import wording
from eegbench.results.cells import read_cells
from tests.helpers import info, value

TWENTY = [info(f"P{n:02}", run=run, seconds=4) for n in range(20) for run in "12"]
CAP, MUSE = ("AF7", "AF8", "Cz", "TP7", "TP8"), ("TP9", "AF7", "AF8", "TP10")


def lab(name, channels, n_people=3):
    runs = Run("1", "1", "EO", 15.0), Run("1", "2", "EO", 15.0)
    people = tuple(f"{name}{n}" for n in range(n_people))
    dataset = Synthetic(outline=Outline(people, channels, 128.0, runs, ("EO",)))
    dataset.name = name
    return dataset


@pytest.mark.parametrize(
    ("settings", "n_galleries", "size", "n_trained", "n_fits"),
    [
        ({"gallery_size": 4}, 5, 4, 16, 5),
        ({"gallery_size": 7}, 2, 7, 13, 2),
        ({"gallery_size": 18}, 1, 18, 2, 1),
        ({"train_share": 0.2}, 1, 16, 4, 1),
        ({"train_share": 0.2, "gallery_size": 5}, 3, 5, 4, 1),
    ],
)
def test_a_gallery_holds_nobody_whom_its_fit_saw(settings, n_galleries, size, n_trained, n_fits):
    splits = UnseenPeople(**settings).splits(TWENTY, 0)
    assert len({tuple(split.train.labels) for split in splits}) == n_fits
    assert len({person for split in splits for person in split.test.labels}) == n_galleries * size
    for split in splits:
        assert (len(split.enrol.labels), len(split.train.labels)) == (size, n_trained)
        assert split.test.labels == split.enrol.labels
        assert not {*split.enrol.labels} & {*split.train.labels, *split.validation.labels}


def test_one_fit_serves_the_whole_curve_and_two_people_stay_to_train_on():
    rungs = [UnseenPeople(train_share=0.2, gallery_size=size) for size in (2, 8, 16)]
    assert len({tuple(rung.splits(TWENTY, 3)[0].train.labels) for rung in rungs}) == 1
    with pytest.raises(UnsupportedError, match="19 to enrol and 2 to train on"):
        UnseenPeople(gallery_size=19).splits(TWENTY, 0)


def test_several_sets_train_and_the_last_is_tested():
    corpus = open_corpus(Pair(lab("a", CAP), lab("b", CAP), lab("c", MUSE)))
    (split,) = PeopleOfOtherDataset().splits(corpus.recordings, 0)
    parts = split.train, split.validation, split.enrol, split.test
    assert [{name[0] for name in part.labels} for part in parts] == [{"a", "b"}] * 2 + [{"c"}] * 2
    assert not split.enrol.recordings & split.test.recordings
    assert "a+b>c uses the electrodes AF7, AF8" in corpus.notes


def test_the_nearest_electrodes_stand_in_and_are_named():
    cap = lab("a", CAP)
    corpus = open_corpus(Pair(cap, lab("b", MUSE)), nearest=True)
    assert corpus.channels == ("AF7", "AF8", "TP9", "TP10")
    assert any("TP7 of a stands in for TP9" in note for note in corpus.notes)
    (_, lent), (_, whole) = next(corpus.signals([0])), next(open_corpus(cap).signals([0]))
    assert np.array_equal(lent, whole[[0, 1, 3, 4]])
    assert stand_ins(["Oz", "EEG 1"], ["Fpz", "EEG 2"]) == {}
    assert len(stand_ins(["Cz"], ["C1", "C2"])) == 1


def test_evaluate_identifies_in_another_set(tmp_path):
    def run(channels, **options):
        pair = Pair(lab("a", channels), lab("b", MUSE))
        options |= {"task": "identification", "out": tmp_path}
        return eegbench.evaluate("tangent-space", pair, "other-dataset", **options)

    table = run(CAP, electrodes="nearest")
    assert (value(table) > 60, table.channels[0]) == (True, "AF7;AF8;TP9;TP10")
    (cell,) = read_cells(tmp_path)
    assert wording.people(cell) == str(len(cell.people))  # the trained side's are not left out
    assert run(CAP).channels[0] == "AF7;AF8"
    with pytest.raises(InputError, match="try electrodes=nearest"):
        run(("TP7", "TP8"))


def test_only_who_asks_gets_the_rung_and_more_tables_of_controls():
    def cells(benchmark, **asked):
        chosen = Selection(Request(benchmark.split(), methods=["band-power"], **asked))
        return {
            (entry.benchmark.name, entry.protocol.name, dataset.name)
            for entry in chosen.entries
            if entry.protocol.takes_pair or entry.benchmark.name == "controls"
            for dataset in chosen.datasets_of(entry, CPU)
        }

    assert cells("ladder") == cells("ladder", datasets=["eegmmidb", "deap"]) == set()
    pair = "deap+uci-eeg>eegmmidb"
    assert cells("ladder", datasets=[pair]) == {("ladder", "other-dataset", pair)}
    assert len(cells("ladder", datasets=["eegmmidb", "deap"], protocols=["other-dataset"])) == 2
    assert {cell for cell in cells("") if cell[0] in ("ladder", "controls")} == {
        ("controls", "other-run", "eegmmidb")
    }
    assert cells("controls", protocols=["other-day"]) == {("controls", "other-day", "eegmmidb")}


def test_people_with_one_recording_are_halved_and_the_others_are_not():
    twice = [info(person, run=run) for person in "ACE" for run in "12"]
    recordings = (*twice[:2], info("B"), *twice[2:], info("F"), info("G", seconds=1))
    rung, times = UnseenPeople(folds=2), {}
    for fold in rung.splits(recordings, 0):
        assert ("same-recording" in audit(fold, recordings)) == bool({*"BF"} & {*fold.test.labels})
        for person in fold.test.labels:
            parts = fold.enrol.of_labels([person]), fold.test.of_labels([person])
            times[person] = [
                ({recordings[i].run for i in part.recordings}, part.start[0], part.stop[-1])
                for part in parts
            ]
    whole, halved = [({"1"}, 0, 30), ({"2"}, 0, 30)], [({"1"}, 0, 10), ({"1"}, 15, 30)]
    assert times == dict.fromkeys("ACE", whole) | dict.fromkeys("BF", halved)
    assert halving_notes(rung, recordings[:-1])[0].startswith("unseen-people: 2 of 5 people")
    assert halving_notes(rung, tuple(twice)) == []
    assert halving_notes(UnseenPeople(random_probes=3), recordings) == []
