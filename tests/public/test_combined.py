from collections import Counter

import pytest
from numpy.testing import assert_array_equal

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.public import deap
from eegbench.datasets.registry import find_dataset
from tests.public.reading import recordings


@pytest.fixture
def combined(published):
    folders = [published(name) for name in ("deap", "eegmmidb", "uci-eeg")]
    return find_dataset("combined", folders[0].parent)


def test_people_come_evenly_from_the_three_sources(combined):
    corpus = open_corpus(combined, 4)
    groups = {info.person: info.group for info in corpus.recordings}
    assert groups == {"s01": "deap", "S001": "eegmmidb", "co2a0000364": "uci-eeg", "s02": "deap"}
    assert corpus.channels == deap.CHANNELS
    assert corpus.is_partial
    assert "order of the videos" in corpus.notes[0]
    assert "AF1 for AF3" in corpus.notes[1]
    assert set(combined.readers()) == {"combined", "deap", "eegmmidb", "uci-eeg"}
    sizes = Counter(combined.outline.groups)
    assert sizes == {"deap": 32, "eegmmidb": 109, "uci-eeg": 122}


@pytest.mark.parametrize(
    ("part", "person", "stored"),
    [("uci-eeg", "co2a0000364", "AF1 AF2 PO1 PO2 Cz"), ("eegmmidb", "S089", "AF3 AF4 PO3 PO4 Cz")],
)
def test_only_uci_has_neighbours_stand_in(combined, part, person, stored):
    (joined,), (original,) = recordings(combined, person), recordings(combined.parts[part], person)
    for name, substitute in zip("AF3 AF4 PO3 PO4 Cz".split(), stored.split(), strict=True):
        expected = original.signal[original.info.channels.index(substitute)]
        assert_array_equal(joined.signal[joined.info.channels.index(name)], expected)


def test_two_sources_are_not_enough(published, data):
    data.mkdir()
    for name in ("deap", "eegmmidb"):
        (data / name).symlink_to(published(name))
    combined = find_dataset("combined", data)
    assert combined.sources() == []
    assert "eegbench download uci-eeg" in combined.how_to_get()
    assert [file.path.name for file in combined.downloads(combined.people_to_fetch(6))] == [
        "eeg+database.zip"
    ]
