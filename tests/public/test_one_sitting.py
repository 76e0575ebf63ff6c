"""eegmat, guinea-bissau, muse-cueing and muse-sequence."""

import shutil
from collections import Counter

import numpy as np
import pytest

from eegbench.datasets.people import columns_of, values_of
from eegbench.datasets.public.base import DIFFERS_FROM_PUBLISHED
from eegbench.datasets.public.muse import file_list, person_of
from eegbench.datasets.registry import DATASETS
from eegbench.errors import InputError
from tests.public.reading import files_in, place, recordings
from tests.tiny import eegmat, guinea_bissau, muse_cueing, muse_sequence


@pytest.fixture
def tiny(published):
    return lambda name: DATASETS[name](published(name))


def trait(dataset, column):
    return list(values_of(columns_of(dataset)[column], dataset.outline.people[:2]).values())


def test_eegmat_has_the_new_names_and_no_padding(tiny):
    dataset = tiny("eegmat")
    rest, task = recordings(dataset, "Subject01")
    assert (rest.info.rest_states, task.info.state) == (("rest",), "arithmetic")
    assert rest.info.channels[6:8] == ("T7", "T8")
    ((start, stop),) = task.info.stretch_samples
    assert start == 0 and 500 * eegmat.SECONDS - stop in (0, 1)
    expected = eegmat.signal("Subject01", 2)[:19, :stop]
    np.testing.assert_allclose(task.signal[:, :stop], expected, atol=1e-3)
    assert (trait(dataset, "sex"), trait(dataset, "age")) == (["F", "M"], ["18", "19"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [(f"{'0' * 64} Subject00_2.edf", "checksum is not the published"), ("", "gives no checksum")],
)
def test_eegmat_is_held_to_the_list_of_its_host(published, data, cli, line, cause):
    sums = place(published("eegmat"), "SHA256SUMS.txt", data / "eegmat") / "SHA256SUMS.txt"
    others = [kept for kept in sums.read_text().splitlines() if "Subject00_2" not in kept]
    sums.write_text("\n".join([*others, line]))
    finished = cli("download", "eegmat", "--data-dir", data, "--people", 1)
    assert finished.code == 2 and cause in finished.err
    assert files_in(data) == ["SHA256SUMS.txt", "Subject00_1.edf", "subject-info.csv"]


def test_guinea_bissau_has_only_the_eeg(tiny):
    dataset = tiny("guinea-bissau")
    (recording,) = recordings(dataset, "subject2")
    np.testing.assert_allclose(recording.signal, guinea_bissau.signal(2), atol=1e-3)
    assert (recording.info.sfreq, recording.info.segments, recording.info.notes) == (128, (), ())
    assert trait(dataset, "group") == ["Epilepsy", "Control"]


def test_muse_cueing_follows_the_clock_and_leaves_out_a_third_file(tiny):
    dataset = tiny("muse-cueing")
    first, second = recordings(dataset, "subject303")
    assert "session2" in first.info.name and (first.info.run, second.info.run) == ("1", "2")
    np.testing.assert_allclose(first.signal, muse_cueing.signal(first.info.name)[:4], atol=1e-3)
    assert [(event.start, event.label) for event in first.info.events] == [(2.0, "21")]
    assert ["2018-11-21" in run.info.name for run in recordings(dataset, "subject104")] == [1, 1]
    assert trait(dataset, "date") == ["2018-11-20"] * 2


def test_muse_sequence_joins_the_rounds_in_order_with_breaks(tiny):
    first, second = recordings(tiny("muse-sequence"), "subject2")
    assert [(run.info.day, run.info.run) for run in (first, second)] == [("1", "1"), ("1", "2")]
    np.testing.assert_allclose(second.signal, muse_sequence.signal("2_2"), atol=1e-3)
    n = muse_sequence.ROUND_SAMPLES
    assert second.info.stretch_samples == [(i * n, (i + 1) * n) for i in range(25)]


@pytest.mark.parametrize(
    "arrays", [{"raw": np.zeros((9, 3))}, {"raw": np.array([[{}] * 4])}, {"h": np.zeros(4)}]
)
def test_a_damaged_or_pickled_round_is_named(tmp_path, arrays):
    np.savez(tmp_path / "7_1_3.npz", **arrays)
    with pytest.raises(InputError, match=r"7_1_3\.npz is damaged"):
        recordings(DATASETS["muse-sequence"](tmp_path), "subject7")


def test_a_file_without_a_published_channel_is_refused(tiny, tmp_path):
    path = tmp_path / (original := tiny("muse-cueing").sources()[0].files[0]).name
    path.write_text(original.read_text().replace("AF7", "Fp1"))
    with pytest.raises(InputError, match="lacks the channels AF7"):
        recordings(DATASETS["muse-cueing"](tmp_path), "subject101")


def test_the_listed_checksums_refuse_a_download_and_mark_a_copy(server, data, cli):
    folder = server.copy_of("muse-cueing")
    finished = cli("download", "muse-cueing", "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data)) == (2, [])
    assert "checksum is not the published one" in finished.err
    copy = DATASETS["muse-cueing"](shutil.copytree(folder, data / "copy"))
    assert DIFFERS_FROM_PUBLISHED in recordings(copy, "subject101")[0].info.notes[0]


@pytest.mark.parametrize(("name", "n_people"), [("muse-cueing", 67), ("muse-sequence", 69)])
def test_the_list_holds_everybody_and_no_file_twice(name, n_people):
    listed, dataset = file_list(name), DATASETS[name]
    assert tuple(Counter(map(person_of, listed))) == dataset.outline.people
    assert len(dataset.outline.people) == n_people
    assert len(set(listed.values())) == len(listed)
    assert all(dataset.file_names.fullmatch(place.rpartition("/")[2]) for place in listed)
