"""What a public data set lacks is named."""

import pytest

from eegbench.bench.plan.corpora import missing_notes
from eegbench.datasets.registry import find_dataset
from tests.public.reading import mostly_slow, place

NAMES = ["eegmmidb", "ds004902", "erp-core", "sleep-edf-20", "bci-iv-2a", "bci-iv-2b"]


def notes(dataset, n_people):
    return " ".join(missing_notes(dataset, n_people))


@pytest.mark.parametrize("name", mostly_slow(NAMES, "eegmmidb", "bci-iv-2b"))
def test_a_missing_run_and_a_missing_person_are_named(published, data, name):
    published(name)
    dataset = find_dataset(name, data)
    first, second = dataset.people_to_fetch(2)
    for wanted in dataset.downloads([first, second]):
        dataset.fetch(wanted)
    assert notes(dataset, 2) == ""
    assert f"{len(dataset.outline.people) - 2} people not on disk" in notes(dataset, None)
    one, *others = (source.files[0] for source in dataset.sources() if source.person == first)
    one.unlink()
    assert one.name in notes(dataset, 2)
    for path in others:
        path.unlink()
    assert notes(dataset, 1) == f"{name}: 1 person not on disk, and so left out: {first}"


def test_what_everybody_lacks_does_not_bury_what_one_person_lacks(data):
    (data / "eegmmidb").mkdir(parents=True)
    for name in ("S001R03", "S001R04", "S002R03"):
        (data / "eegmmidb" / f"{name}.edf").touch()
    of_one, common = missing_notes(find_dataset("eegmmidb", data), 2)
    assert of_one == "eegmmidb: 1 file not on disk: S002R04.edf"
    assert common.endswith("*R09.edf, *R10.edf and 4 more")


def test_many_people_are_summed_up_and_unlisted_ones_are_counted(published, data):
    place(published("deap"), "*python.zip", data / "deap")
    deap = find_dataset("deap", data)
    assert notes(deap, None).endswith(f"and {32 - len(deap.sources()) - 8} more")
    published("uci-eeg")
    uci = find_dataset("uci-eeg", data)
    uci.fetch(*uci.downloads(uci.people_to_fetch(2)))
    assert f"{122 - len(uci.sources())} of its 122 people" in notes(uci, None)
    assert notes(uci, 2) == ""
