import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest

import eegbench
from eegbench import Gallery, InputError
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.gallery.contents import FORMAT, KIND
from eegbench.io.checksums import read_archive, write_archive
from tests.helpers import raws_of

ENROLLED, STRANGERS = ["P01", "P02", "P03", "P04", "P05"], ["P06", "P07", "P08"]


@pytest.fixture(scope="module")
def eeg():
    """Each person's two recordings with open eyes on the first day."""
    found = {}
    for facts, raw in raws_of(open_corpus(Synthetic())):
        if (facts.day, facts.state) == ("1", "EO"):
            found.setdefault(facts.person, []).append(raw)
    return found


@pytest.fixture(scope="module")
def template(eeg, tmp_path_factory):
    gallery = Gallery(tmp_path_factory.mktemp("gallery"))
    for person in ENROLLED:
        gallery.enrol(person, eeg[person][0])
    return gallery.path


@pytest.fixture
def gallery(template, tmp_path):
    return Gallery(shutil.copy(template, tmp_path / "lab"))


def changed(raw, change):
    return mne.io.RawArray(change(raw.get_data()), raw.info, verbose="error")


def test_five_people_decide_only_at_a_rate_that_they_can_keep(gallery, eeg):
    found = [gallery.identify(raws[1], false_acceptance=20) for raws in eeg.values()]
    assert [decision.person for decision in found] == [*ENROLLED, None, None, None]
    assert all(decision.is_decided and not decision.was_enrolled for decision in found)
    undecided = gallery.identify(eeg["P01"][1])
    assert not (undecided.is_decided or undecided.accepted or undecided.is_rate_promised)
    assert (undecided.person, undecided.distances) == (None, found[0].distances)
    assert "takes 23 people from this device, and there are 5. Add" in undecided.warnings[0]


def test_the_commands(cli, eeg):
    for person, raws in eeg.items():
        folder = Path("." if person in ("P01", "P02") else "others")
        folder.mkdir(exist_ok=True)
        raws[0].save(folder / f"{person}-0.fif", verbose="error")
        raws[1].save(f"{person}-1.fif", verbose="error")
    assert [cli("enrol", "lab", p, f"{p}-0.fif").code for p in ("P01", "P02")] == [0, 0]
    rate = "--false-acceptance", 4
    undecided = cli("verify", "lab", "P01", "P01-1.fif", *rate)
    assert (undecided.code, undecided.out) == (1, "refused\n")
    assert " to P02" in undecided.err and "--cohort FOLDER" in undecided.err
    assert "The cohort has 6 people" in cli("enrol", "lab", "--cohort", "others").err
    assert json.loads(cli("identify", "lab", "P02-1.fif", "--json", *rate).out)["person"] == "P02"
    codes = [cli("verify", "lab", p, "P01-1.fif", *rate).code for p in ("P01", "P02", "P09")]
    assert codes == [0, 1, 2]
    assert cli("remove", "lab", "P02").code == 0
    assert cli("people", "lab").out == "P01\t40 s\n"
    answers = [cli("identify", "lab", f"{p}-1.fif", *rate).out for p in ("P01", "P02", "P03")]
    assert answers == ["P01\n", "nobody\n", "nobody\n"]
    assert cli("remove", "lab", "--cohort").code == 0
    assert cli("identify", "lab", "P01-1.fif", *rate).out == "nobody\n"


def test_any_name_is_taken_and_one_called_nobody_is_told_from_no_match(cli, eeg, gallery):
    for person in ("P06", "P07"):
        for run, raw in enumerate(eeg[person]):
            raw.save(f"{person}-{run}.fif", verbose="error")
    assert cli("enrol", gallery.path, "nobody", "P06-0.fif").code == 0
    searches = [
        ("identify", gallery.path, f"{p}-1.fif", "--false-acceptance", 20) for p in ("P06", "P07")
    ]
    assert [cli(*search).out for search in searches] == ['"nobody"\n', "nobody\n"]
    found = [json.loads(cli(*search, "--json").out) for search in searches]
    assert [decision["person"] for decision in found] == ["nobody", None]
    name = "-علی\u200cنقی 山田\u3000太郎/[b]"
    assert cli("enrol", gallery.path, "--", name, "P07-0.fif").code == 0
    decision = gallery.verify(name, "P07-1.fif", false_acceptance=4)
    assert decision.person == name.replace("\u3000", " ")
    for unfit in (None, "", "\u200b", "a\nb", "a\x1b[2J", "\u202enna"):
        with pytest.raises(InputError, match="name"):
            gallery.verify(unfit, "P07-1.fif")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda raw: changed(raw, lambda x: 0 * x), "is flat"),
        (lambda raw: changed(raw, lambda x: x * (np.arange(8) != 2)[:, None]), "flat in F3"),
        (lambda raw: raw.copy().crop(0, 2.5), "too short"),
        (lambda raw: raw.copy().crop(0, 0.3), "too short"),
        (lambda raw: raw.copy().drop_channels("Cz"), "lacks the channels Cz"),
        (lambda raw: changed(raw, lambda x: x[[0, 0, 2, 3, 4, 5, 6, 7]]), "same signal"),
        (lambda raw: changed(raw, lambda x: x[[7, 2, 1, 4, 3, 0, 6, 5]]), "right sockets"),
        (lambda raw: changed(raw, lambda x: x * 100), "times as large"),
        (lambda raw: changed(raw, lambda x: x / 1e6), "Check its unit"),
    ],
)
def test_a_bad_recording_is_refused_and_changes_nothing(gallery, eeg, spoil, words):
    before, bad = gallery.path.read_bytes(), spoil(eeg["P06"][1])
    for call in (gallery.identify, lambda raw: gallery.enrol("P06", raw)):
        with pytest.raises(InputError, match=words):
            call(bad)
    assert gallery.path.read_bytes() == before


def test_noise_on_the_reference_is_no_wrong_wiring(gallery, eeg):
    common = np.random.default_rng(0).normal(0, 1e-4, eeg["P03"][1].n_times)
    assert gallery.identify(changed(eeg["P03"][1], lambda x: x + common)).seconds == 40


def test_a_jolt_that_dwarfs_the_eeg_makes_no_channel_flat(gallery, eeg):
    jolt = np.zeros((8, eeg["P03"][1].n_times))
    jolt[:5, 1000:1010] = 1.0
    assert gallery.identify(changed(eeg["P03"][1], lambda x: x + jolt)).seconds == 40


@pytest.mark.parametrize("n_people", [1, 3, 5])
def test_a_strong_rhythm_of_ones_own_is_no_wrong_wiring(gallery, eeg, n_people):
    for person in ENROLLED[n_people:]:
        gallery.remove(person)
    random, probe = np.random.default_rng(0), eeg["P06"][1]
    for _ in range(3):
        rhythm = np.outer(random.normal(size=8), random.normal(0, 1e-4, probe.n_times))
        assert gallery.identify(changed(probe, rhythm.__add__)).seconds == 40


@pytest.mark.parametrize(("hertz", "sfreq"), [(60, 256), (50, 250), (50, 128), (16.7, 200)])
@pytest.mark.parametrize("harmonic", [0, 0.3])
def test_hum_makes_no_copy(tmp_path, hertz, sfreq, harmonic):
    random, info = np.random.default_rng(0), mne.create_info(["TP9", "AF7"], sfreq, "eeg")

    def record(seconds):
        phase = 2 * np.pi * (hertz * np.arange(seconds * sfreq) / sfreq + random.random())
        hum = 5e-4 * (np.sin(phase) + harmonic * np.sin(3 * phase))
        noise = random.normal(0, 5e-6, (2, len(hum)))
        return mne.io.RawArray(noise + [[1], [0]] * hum, info, verbose="error")

    gallery, first = Gallery(tmp_path), record(60)
    gallery.enrol("ann", first)
    gallery.enrol("bo", record(8), record(8))
    assert gallery.people() == {"ann": 60, "bo": 16}
    assert not any(gallery.identify(record(seconds)).was_enrolled for seconds in (4, 9, 30))
    assert gallery.identify(first).was_enrolled


def test_the_order_of_channels_and_the_rate_do_not_matter(gallery, eeg):
    probe = eeg["P03"][1]
    other = probe.copy().reorder_channels(probe.ch_names[::-1]).resample(256, verbose="error")
    assert gallery.identify(other).distance == pytest.approx(
        gallery.identify(probe).distance, rel=0.05
    )


def test_an_enrolled_recording_is_pointed_out_even_in_part(gallery, eeg):
    excerpt = changed(eeg["P02"][0].copy().crop(3.3, 11), lambda x: 1.5 * x)
    assert gallery.identify(excerpt).was_enrolled
    assert gallery.identify(eeg["P02"][0].copy().crop(5, 8.5)).was_enrolled
    resampled = eeg["P02"][0].copy().filter(2, 35, verbose="error").resample(200, verbose="error")
    assert gallery.identify(resampled).was_enrolled
    with pytest.raises(InputError, match="enrolled already"):
        gallery.enrol("P06", eeg["P02"][0])
    gallery.enrol("P02", eeg["P02"][0])
    assert gallery.people()["P02"] == 40


def test_an_entry_without_a_signature_is_known_by_its_hashes(gallery, eeg):
    about, arrays = read_archive(gallery.path, KIND, FORMAT)
    del about["signatures"]
    write_archive(gallery.path, KIND, FORMAT, about, arrays)
    gallery.enrol("P06", eeg["P06"][0])
    probes = eeg["P02"][0].copy().crop(3.3, 20), eeg["P06"][0], eeg["P02"][1]
    assert [gallery.identify(probe).was_enrolled for probe in probes] == [True, True, False]


def test_after_a_removal_the_file_is_as_if_the_person_had_never_been_there(gallery, eeg):
    before = dict(np.load(gallery.path))
    gallery.enrol("P06", eeg["P06"][0])
    gallery.remove("P06")
    np.testing.assert_equal(dict(np.load(gallery.path)), before)
    for person in ENROLLED:
        gallery.remove(person)
    left = [name for name in np.load(gallery.path) if not name.startswith("arrays/encoder/")]
    assert sorted(left) == ["about", "format", "kind"]
    with pytest.raises(InputError, match="Nobody is enrolled"):
        gallery.identify(eeg["P01"][0])


def test_it_is_private_and_survives_a_failed_write_and_two_writers(gallery, eeg, monkeypatch):
    def die(descriptor):
        assert stat.S_IMODE(os.fstat(descriptor).st_mode) == 0o600
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", die)
        gallery.remove("P01")
    gallery.path.with_name(".lab.part").write_text("what a killed writer left")
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda p: Gallery(gallery.path).enrol(p, eeg[p][0]), STRANGERS))
    assert list(gallery.people()) == ENROLLED + STRANGERS
    assert stat.S_IMODE(gallery.path.stat().st_mode) == 0o600
    assert not list(gallery.path.parent.glob("*.part"))


@pytest.mark.parametrize("content", [b"", b"my thesis", b"PK\x03\x04 cut short"])
def test_another_file_is_never_overwritten(tmp_path, eeg, content):
    (tmp_path / "notes").write_bytes(content)
    with pytest.raises(InputError, match="is no gallery"):
        Gallery(tmp_path / "notes").enrol("P01", eeg["P01"][0])
    assert (tmp_path / "notes").read_bytes() == content


@pytest.mark.slow
def test_a_model_that_a_benchmark_trained(tmp_path, eeg, gallery):
    options = {"people": 3, "out": tmp_path, "keep_weights": True, "steps": 20, "virtual_people": 6}
    (weights,) = eegbench.evaluate("signet", "synthetic", "other-run", **options).attrs["weights"]
    trained = Gallery(tmp_path / "trained")
    for person in ("P04", "P05", "P06", "P07"):
        trained.enrol(person, eeg[person][0], model=weights)
    with pytest.raises(InputError, match="begun without this model"):
        gallery.enrol("P08", eeg["P08"][0], model=weights)
    Path(weights).unlink()
    trained.enrol(cohort=[eeg[person][0] for person in ("P01", "P02", "P03")])
    found = [trained.identify(eeg[p][1], false_acceptance=10).person for p in ("P05", "P08")]
    assert found == ["P05", None]


def test_a_person_of_the_cohort_without_recordings_is_left_out(gallery, eeg, capsys):
    gallery.enrol(cohort=[[], eeg["P06"]])
    said = capsys.readouterr().err
    assert "Left out of the cohort: No recording" in said and "The cohort has 1 person" in said
