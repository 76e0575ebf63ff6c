"""With small random weights in a folder: the pretrained ones are no part of the tests."""

import json
import shutil
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from huggingface_hub.errors import GatedRepoError
from safetensors.torch import load_file, save_file
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import eegbench
from eegbench import InputError
from eegbench.bench.config.search_space import search_of
from eegbench.datamodules.shuffling import instability_flags
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.methods.base import Context
from eegbench.methods.braindecode_models import models
from eegbench.methods.custom.settings import UserNetworkCard
from eegbench.methods.pretrained.settings import PAIRS
from eegbench.methods.registry import find_card, make_method
from eegbench.preprocessing.pipeline import preprocess
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import info, job_of, small_corpus, value, write_encoder_weights
from tests.methods.planted import Planted
from tests.own_models.models import Net

NAMES = ("cbramod", "biot", "reve")
CHANNELS = ("Fp1", "F3", "C3", "Pz")
CONTEXT = Context(CHANNELS, 200.0, 400, 2)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """By name, the folder and braindecode's network."""
    folders = {name: tmp_path_factory.mktemp(name) for name in NAMES}
    return {name: (folder, write_encoder_weights(name, folder)) for name, folder in folders.items()}


def prepared(name, folder, **changes):
    corpus = open_corpus(Planted(outline=small_corpus(3, 12.0, CHANNELS).dataset.outline))
    return job_of(corpus, name, OtherRun(window=2), weights=str(folder), **changes)


@pytest.mark.parametrize("name", [*NAMES, "labram"])
@pytest.mark.parametrize("seconds", [2, 60])
def test_no_encoder_is_given_an_electrodes_offset(name, seconds):
    signal = np.random.default_rng(0).normal(0, 20, (4, 128 * seconds))
    facts, recipe = info("a", seconds=seconds), find_card(name)().recipe(128)
    plain, shifted = (
        preprocess(signal + offset, facts, CHANNELS, recipe)[0]
        for offset in (0, np.array([[4200], [4550], [-3900], [0]]))
    )
    np.testing.assert_allclose(shifted, plain, atol=0.01)


def test_a_gated_model_names_the_login(monkeypatch, tmp_path, capsys):
    def refuse(*_):
        raise GatedRepoError("401 Client Error.\n\nRestricted.", response=Mock())

    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    find_card("reve")().fetch_into(tmp_path)
    assert "gated. Accept its terms" in capsys.readouterr().err


def plain_embedding(name, network, signal):
    if name == "cbramod":
        patches = network.patch_embedding((signal / 100).reshape(len(signal), 4, 2, 200))
        return network.encoder(patches).mean(dim=(1, 2))
    if name == "biot":
        bipolar = -np.diff(signal[:, :3], axis=1)  # FP1-F3 and F3-C3, its 9th and 10th channel
        scaled = bipolar / np.quantile(np.abs(bipolar), 0.95, axis=-1, keepdims=True)
        return network.encoder(torch.tensor(scaled).float(), n_channel_offset=8)
    scaled = (signal - signal.mean(-1, True)) / signal.std(-1, correction=0, keepdim=True)
    places = network.get_positions([channel.upper() for channel in CHANNELS]).expand(
        len(signal), -1, -1
    )
    return network(scaled, places, return_features=True)["features"].mean(dim=(1, 2))


@pytest.mark.filterwarnings("ignore:A window was not provided")
@pytest.mark.parametrize("name", NAMES)
def test_the_frozen_embedding_is_that_of_braindecodes_network(saved, name):
    folder, network = saved[name]
    job, split = prepared(name, folder)
    method, probes = fit(job, split, "cpu"), windows_of(job.signal, split.test)[:12]
    with torch.no_grad():
        expected = plain_embedding(name, network, torch.tensor(probes.array()))
    np.testing.assert_allclose(method.embed(probes), expected, atol=1e-4)
    assert instability_flags(method.embed, probes, "embed") == []
    assert np.isfinite(method.embed(replace(probes, signal=0 * np.array(probes.signal)))).all()


def test_biots_pairs_are_braindecodes_and_may_come_ready_made():
    card = find_card("biot")(weights="lab/absent")
    assert list(PAIRS) == models.biot.BIOT_CHANNEL_ORDER
    assert "needs both electrodes" in card.why_unsupported("identification", ["C3", "C4"])
    assert "not on disk" in card.why_unsupported("identification", ["Fp1-F7"])


def test_the_probe_is_scikit_learns(saved):
    job, split = prepared("reve", saved["reve"][0], transfer="linear-probe", inverse_penalty=0.1)
    method = fit(job, split, "cpu")
    train, probes = (windows_of(job.signal, spans) for spans in (split.train, split.test))
    pipeline = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=1000))
    pipeline.fit(method.encoder.embed(train), split.train.codes)
    expected = pipeline.decision_function(method.encoder.embed(probes))
    np.testing.assert_allclose(method.scores(probes), expected, atol=0.02)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_fine_tuning_starts_from_the_weights_learns_and_can_be_kept(saved, name):
    folder, network = saved[name]
    steps = 15 if name == "cbramod" else 60
    job, split = prepared(name, folder, transfer="fine-tune", steps=steps, learning_rate=3e-3)
    method, probes = fit(job, split, "cpu"), windows_of(job.signal, split.test)
    start, now = network.state_dict(), method.module.network.network.state_dict()
    assert 0 < max((now[key] - start[key]).abs().max() for key in now) < steps * 3e-3
    assert np.mean(method.scores(probes).argmax(axis=1) == split.test.codes) > 0.7
    again = make_method(job.settings, method.context)
    again.fitted = method.fitted
    np.testing.assert_array_equal(again.scores(probes), method.scores(probes))


@pytest.mark.parametrize("name", NAMES)
def test_weights_that_do_not_fit_are_refused(saved, name, tmp_path):
    shutil.copytree(saved[name][0], tmp_path, dirs_exist_ok=True)
    state = load_file(saved[name][0] / "model.safetensors")
    key = next(key for key in state if "patch_embedding" in key and key.endswith("bias"))
    other = load_file(saved["biot" if name == "reve" else "reve"][0] / "model.safetensors")
    settings = find_card(name)(weights=str(tmp_path))
    for tensors, words in [
        ({n: tensor for n, tensor in state.items() if n != key}, f"it lacks {key}"),
        (state | {key: state[key][1:]}, f"the shape differs in {key}"),
        (state | {key: state[key] * np.nan}, "no numbers"),
        (state | {"more": torch.ones(1)}, "the network has no more"),
        (other, "does not fit braindecode's"),
    ]:
        save_file(tensors, tmp_path / "model.safetensors")
        with pytest.raises(InputError, match=words):
            make_method(settings, CONTEXT)
    save_file(state, tmp_path / "model.safetensors")
    (tmp_path / "config.json").write_text('{"nhead": 4, "num_heads": 4, "head_dim": 32}')
    with pytest.raises(InputError, match=r"config\.json must have"):
        make_method(settings, CONTEXT)


def test_reves_positions_are_needed_and_in_the_key(saved, tmp_path):
    shutil.copy(saved["reve"][0] / "model.safetensors", tmp_path)
    settings = find_card("reve")(weights=str(tmp_path))
    assert "put positions.json" in settings.why_unsupported("identification", CHANNELS)
    keys = []
    for height in (0.1, 0.2):
        (tmp_path / "positions.json").write_text(json.dumps({"Fp1": [0, 0, height]}))
        keys.append(settings.contents())
    assert keys[0] != keys[1]
    with pytest.raises(InputError, match="REVE knows no F3, C3, Pz"):
        make_method(settings, CONTEXT)


def test_a_kept_model_refuses_other_weights(saved):
    first, second = (
        make_method(find_card(n)(weights=str(saved[n][0])), CONTEXT) for n in NAMES[1:]
    )
    with pytest.raises(InputError, match="not those that this model was made with"):
        first.fitted = second.fitted


@pytest.mark.parametrize(
    ("transfer", "names"),
    [
        ("frozen", {"highpass"}),
        ("linear-probe", {"highpass", "inverse_penalty"}),
        ("fine-tune", {"learning_rate", "weight_decay"}),
    ],
)
def test_tuning_searches_only_what_has_an_effect(transfer, names):
    for card in (find_card("labram"), UserNetworkCard):
        search = search_of("", card(transfer=transfer), {}, {}, (), 2)
        assert search.space.keys() == names
        assert (search.for_matching is None) == (transfer == "fine-tune")


def test_settings_of_fine_tuning_are_no_part_of_a_frozen_encoders_key():
    card = find_card("labram")
    assert card(steps=5).active_values() == card().active_values()
    assert (card().is_random, card(transfer="fine-tune").is_random) == (False, True)


@pytest.mark.parametrize(
    ("name", "seen", "new"),
    [
        ("labram", ["eegmmidb", "eegmmidb-16", "combined", "moabb:PhysionetMI"], ["ds004902"]),
        ("reve", ["ds004902", "bci-iv-2b", "moabb:Cho2017"], ["eegmmidb", "bci-iv-2a"]),
    ],
)
def test_the_published_pretraining_is_known_and_yields_to_the_users_word(name, seen, new):
    published, stated = find_card(name)(), find_card(name)(pretrained_on=",".join(new))
    assert list(filter(published.was_pretrained_on, seen + new)) == seen
    assert list(filter(stated.was_pretrained_on, seen + new)) == new


def test_a_users_own_encoder(tmp_path):
    pretrained = Net(8, n_outputs=7)
    save_file(pretrained.state_dict(), tmp_path / "model.safetensors")
    options = {"people": 3, "out": tmp_path / "runs", "weights": str(tmp_path)}
    evaluate = partial(eegbench.evaluate, dataset="synthetic", protocol="other-run", **options)
    for transfer in ("frozen", "linear-probe", "fine-tune"):
        table = evaluate(Net, transfer=transfer, steps=1, keep_weights=True)
        model = eegbench.load_model(table.attrs["weights"][0], Net)._method
        filters = getattr(model, "encoder", model).module.network.filters
        moved = (filters.weight - pretrained.filters.weight).abs().max()
        assert (moved < 2e-3, moved > 0) == (True, transfer == "fine-tune")
        assert model.has_scores == (transfer != "frozen")
        assert transfer == "fine-tune" or value(table) > 50
    assert "in-pretraining" not in table["flags"][0]
    table = evaluate(Net, steps=1, pretrained_on=["tueg", "synthetic"])
    assert "in-pretraining" in table["flags"][0]
    with pytest.raises(InputError, match=r"does not fit your model .*shape differs in filters"):
        evaluate(partial(Net, width=3))
