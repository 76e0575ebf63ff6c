import subprocess
import sys
from base64 import b64decode

import mne
import numpy as np
import pytest
import torch

import eegbench
from eegbench.datamodules.windows import Windows, read_recording
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.quality import known
from eegbench.datasets.quality.copies import signature_of
from eegbench.datasets.synthetic import Synthetic
from eegbench.methods.base import Context
from eegbench.methods.signet import encoder
from eegbench.methods.signet import settings as shipped
from eegbench.methods.signet.encoder import electrode_groups
from eegbench.methods.signet.method import FrozenSignet
from eegbench.methods.signet.settings import SignetCard
from eegbench.metrics.matching import cosine
from eegbench.results.cells import read_cells
from pretraining.__main__ import build, write
from pretraining.landmarks import short_signature
from pretraining.recordings import People, groups_of
from tests.helpers import raws_of

MUSE = ("TP9", "AF7", "AF8", "TP10")


def noise(*shape):
    return 10 * np.random.default_rng(0).normal(size=shape).astype(np.float32)


def windows(signal, labels):
    samples = signal.transpose(0, 2, 1).reshape(-1, signal.shape[1])
    return Windows(
        samples, np.arange(len(signal)) * signal.shape[2], signal.shape[2], labels, labels
    )


def frozen(channels):
    return encoder.PretrainedEncoder.of(channels, shipped.encoder_arrays(None))


def test_each_file_is_small_and_names_the_data_that_it_learned_from():
    for left_out in (None, *shipped.LEARNED_FROM):
        path = shipped.encoder_path(left_out)
        about, _ = shipped.read_archive(path, shipped.KIND, shipped.FORMAT)
        assert set(about["people"]) == set(shipped.LEARNED_FROM) - {left_out}
    assert sum(path.stat().st_size for path in shipped.FOLDER.iterdir()) < 2e6


def test_groups_run_from_front_to_back_and_hold_every_channel_once():
    assert electrode_groups(MUSE) == [[1, 2, 0, 3]]
    assert electrode_groups(["O2", "Cz", "Fp1", "FC5", "P3"]) == [[2, 1, 0], [3, 4]]
    for n_channels in range(2, 65):
        groups = electrode_groups([f"E{number}" for number in range(n_channels)])
        assert sorted(np.concatenate(groups)) == list(range(n_channels))
        assert {len(group) for group in groups} <= {2, 3, 4}


@pytest.mark.parametrize("n_channels", [2, 3])
def test_a_smaller_group_has_its_features_in_the_places_of_a_full_one(n_channels):
    signal = noise(200, 4, 128) * np.float32([8, 4, 2, 1])[:, None]
    full, small = (encoder.group_features(signal[:, :n]).mean(axis=0) for n in (4, n_channels))
    assert small == pytest.approx(full[encoder.present(n_channels)], abs=0.4)


def test_the_order_of_the_channels_does_not_matter():
    signal = noise(3, 4, 128)
    assert frozen(MUSE).embed(signal) == pytest.approx(frozen(MUSE[::-1]).embed(signal[:, ::-1]))


def test_a_long_window_is_the_mean_of_its_seconds_and_a_short_one_has_the_same_width():
    signal, model = noise(2, 4, 256), frozen(MUSE)
    halves = model.embed(signal[..., :128]), model.embed(signal[..., 128:])
    assert model.embed(signal) == pytest.approx(np.mean(halves, axis=0), abs=1e-5)
    assert model.embed(signal[..., :40]).shape == halves[0].shape


def test_numpy_computes_what_torch_trained():
    arrays, inputs = shipped.encoder_arrays(None), noise(5, len(encoder.present(3))) / 10
    tensors = {name: torch.tensor(arrays[name]) for name in encoder.WEIGHTS}
    expected = encoder.gated(torch.tensor(inputs), tensors, 3, torch).numpy()
    assert encoder.gated(inputs, arrays, 3) == pytest.approx(expected, abs=1e-5)


def test_the_frozen_encoder_reads_no_label_for_its_embedding():
    signal, found = noise(12, 4, 128), []
    for labels in (np.arange(12) % 2, np.arange(12) // 4):
        method = FrozenSignet(SignetCard(), Context(MUSE, 128, 128, labels.max() + 1))
        method.fit(train := windows(signal, labels), train[:0])
        found.append(method.embed(train))
    assert found[0] == pytest.approx(found[1], abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "dataset", "built_without", "is_flagged"),
    [
        ({}, "eegmat", "eegmat", False),
        ({}, "eegmmidb-16", "eegmmidb", False),
        ({}, "deap", None, False),
        ({"held_out": False}, "muse-cueing", None, True),
        ({"built_without": "eegmat"}, "muse-cueing", "eegmat", True),
        ({"pretrained": "unused", "held_out": False}, "eegmat", None, False),
    ],
)
def test_which_encoder_a_data_set_gets(settings, dataset, built_without, is_flagged):
    card = SignetCard(**settings).for_dataset(dataset)
    assert (card.built_without, card.was_pretrained_on(dataset)) == (built_without, is_flagged)


def test_the_shipped_encoder_meets_its_own_data_only_on_request_and_with_a_flag(tmp_path):
    options = {"profile": "smoke", "out": tmp_path, "people": 4}
    flags = [
        eegbench.evaluate("signet/pretrained", "eegmat", "unseen-people", **options, **settings)
        for settings in ({"held_out": False}, {})
    ]
    assert ["in-pretraining" in table["flags"].iloc[0] for table in flags] == [True, False]
    assert [cell.state for cell in read_cells(tmp_path)] == ["done", "done"]


@pytest.mark.parametrize(
    ("change", "settings", "built_without"),
    [
        (lambda raw: raw, {"held_out": False}, None),
        (lambda raw: raw.filter(1, 40).resample(200), {}, "eegmat"),
        (lambda raw: raw.pick(["Fp1", "Fp2", "F3"]), {"tune": 2}, "eegmat"),
    ],
)
def test_a_copy_in_a_folder_is_known(tmp_path, monkeypatch, change, settings, built_without):
    """Synthetic people stand in for eegmat's, in an index that is made as the shipped one is."""
    signatures = []
    for facts, raw in raws_of(open_corpus(Synthetic(), 3)):
        if (facts.day, facts.state) == ("1", "EO"):
            signatures.append(short_signature(read_recording(raw)))
            (folder := tmp_path / "mine" / facts.person).mkdir(parents=True, exist_ok=True)
            with mne.use_log_level("error"):
                change(raw).save(folder / f"{facts.run}_raw.fif")
    monkeypatch.setattr(known, "_index", lambda: (["eegmat"] * len(signatures), signatures))
    table = eegbench.evaluate(
        "signet/pretrained", tmp_path / "mine", "other-run", out=tmp_path / "out", **settings
    )
    (cell,) = read_cells(tmp_path / "out")
    assert (cell.state, cell.record.method_settings.get("built_without")) == ("done", built_without)
    assert ("in-pretraining" in table["flags"].iloc[0]) == (built_without is None)


def test_the_index_holds_the_encoders_data_in_todays_codes():
    assert set(known._index()[0]) == set(known.KNOWN) == set(shipped.LEARNED_FROM)
    codes = np.frombuffer(b64decode(signature_of(noise(1, 2560), ["Cz"], 128).landmarks), "<u4")
    assert codes[:6:2].tolist() == [
        122021676,
        143577239,
        221156383,
    ]  # if these change, build the index again


@pytest.mark.slow
def test_a_gallery_does_without_torch(tmp_path):
    script = (
        "import sys, mne, numpy, eegbench\n"
        "info, random = mne.create_info(['C3', 'C4'], 200, 'eeg'), numpy.random.default_rng(0)\n"
        "record = lambda: mne.io.RawArray(random.normal(0, 1e-5, (2, 3000)), info)\n"
        "gallery = eegbench.Gallery(sys.argv[1])\n"
        "gallery.enrol('ann', record())\n"
        "sys.exit(not gallery.identify(record()).distances or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "lab"], check=True)


@pytest.mark.slow
def test_an_encoder_built_from_planted_people_tells_new_ones_apart(tmp_path):
    def people(name, seed, channels):
        random = np.random.default_rng(seed)
        gains = np.exp(0.3 * random.normal(size=(16, 1, 1, len(channels), 65)))
        signal = np.fft.irfft(
            gains * np.fft.rfft(random.normal(size=(16, 2, 48, len(channels), 128)))
        )
        return People(name, channels, signal.astype(np.float32))

    cap = tuple("F7 F8 T7 T8 Fz Cz Pz C3 C4 O1 O2 P3 P4 Fp1".split())
    sets = [people("eegmat", 0, cap), people("muse-cueing", 1, MUSE)]
    groups = {dataset.name: groups_of(dataset)[:2] for dataset in sets}
    write(build(groups, 5), "{}", tmp_path / "new.npz")
    arrays = shipped.read_archive(tmp_path / "new.npz", shipped.KIND, shipped.FORMAT)[1]
    model = encoder.PretrainedEncoder.of(MUSE, {n: a.astype("f4") for n, a in arrays.items()})
    new = people("new", 2, MUSE).windows
    means = np.array([[model.embed(side).mean(axis=0) for side in two] for two in new])
    assert cosine(means[:, 1], means[:, 0]).argmax(axis=1).tolist() == list(range(16))
