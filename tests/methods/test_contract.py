"""What every registered method must do."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest

from eegbench.datamodules.shuffling import instability_flags
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.io import environment
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards, find_card, make_method
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from eegbench.scoring.scores import Scoring, matched_scores
from tests.helpers import ENCODERS, job_of, small_corpus, write_labram_weights
from tests.methods.planted import LEARNING, OWN_LEARNING, Evoked, Planted, Slow, sweep

# LaBraM stands for the encoders, which share its adapter. test_pretrained.py has the others.
NAMES = sorted(all_cards().keys() - (ENCODERS - {"labram"}))
pytestmark = pytest.mark.parametrize("name", sweep(NAMES))


@cache
def needs_of(name):
    if name != "labram":
        return {}
    folder = Path(mkdtemp(dir=environment.cache_dir().parent))
    write_labram_weights(folder)
    return {"weights": str(folder), "sfreq": 200}


def prepared(name, **changes):
    outline = small_corpus(
        2 if "imagery" in find_card(name).ladders[:1] else 3, 15.0
    ).dataset.outline
    kind = Evoked if "latent_width" in find_card(name).model_fields else Planted
    kind = Slow if name == "waveform-lda" else kind
    corpus = open_corpus(kind(outline=outline))
    # In a shorter window braindecode leaves Deep ConvNet no pooling.
    protocol = OtherRun(window=3, test_overlap=0.5) if name == "deep-convnet" else OtherRun()
    return job_of(corpus, name, protocol, **changes | needs_of(name))


@cache
def trained(name):
    known = find_card(name).model_fields
    changes = {key: value for key, value in LEARNING.items() if key in known}
    job, split = prepared(name, **changes | OWN_LEARNING.get(name, {}))
    return fit(job, split, "cpu"), windows_of(job.signal, split.test), job, split


def outputs(method, windows):
    """Its scores and its embeddings, of which it may lack one."""
    kinds = [(method.scores, method.has_scores), (method.embed, method.has_embedding)]
    return np.hstack([output(windows) for output, has_it in kinds if has_it])


def test_it_learns_a_planted_signal(name):
    method, probes, job, split = trained(name)
    if method.has_scores:
        scores = method.scores(probes)
    else:
        gallery = windows_of(job.signal, split.train)
        scores = matched_scores(method, gallery, split.train.codes, probes, Scoring())
    assert np.mean(scores.argmax(axis=1) == split.test.codes) > 0.75  # chance is a half at most


def test_a_windows_outputs_do_not_depend_on_the_others(name):
    method, probes, *_ = trained(name)
    among_others = outputs(method, probes)[5:6]
    assert outputs(method, probes[5:6]) == pytest.approx(among_others, rel=1e-3, abs=1e-3)


def test_it_is_not_flagged_as_unstable(name):
    method, probes, *_ = trained(name)
    for output, has_it in [("scores", method.has_scores), ("embed", method.has_embedding)]:
        assert not (has_it and instability_flags(getattr(method, output), probes, output))


def test_it_survives_a_save_and_load(name, tmp_path):
    method, probes, *_ = trained(name)
    np.savez(tmp_path / "fitted.npz", allow_pickle=False, **method.fitted)
    loaded = make_method(method.settings, replace(method.context, seed=9))
    loaded.fitted = dict(np.load(tmp_path / "fitted.npz", allow_pickle=False))
    np.testing.assert_array_equal(outputs(loaded, probes), outputs(method, probes))


def test_the_seed_alone_decides_the_result(name):
    job, split = prepared(name)
    probes = windows_of(job.signal, split.test)[:20]
    first, other, again = (
        outputs(fit(replace(job, seed=seed), split, "cpu"), probes) for seed in (1, 2, 1)
    )
    assert np.array_equal(first, again)
    assert np.array_equal(first, other) != job.settings.is_random


@pytest.mark.parametrize("in_training", [True, False])
def test_it_stays_finite_on_flat_channels(name, in_training):
    method, probes, job, split = trained(name)

    def flattened(windows, channels):
        signal = np.array(windows.signal).reshape(len(windows.signal), -1, 4)
        signal[..., channels] = 0
        return replace(windows, signal=signal.reshape(len(signal), -1))

    if in_training:
        train = flattened(windows_of(job.signal, split.train, split.train.labels), [1])
        method = make_method(job.settings.model_copy(update={"steps": 3}), method.context)
        method.fit(train, train[:4])
    for channels in ([], [1], [0, 1, 2, 3]):
        assert np.isfinite(outputs(method, flattened(probes[:8], channels))).all()


@pytest.mark.parametrize("profile", ["cpu", "paper"])
@pytest.mark.slow
def test_its_full_size_takes_a_step_on_two_channels(name, profile):
    card = find_card(name)
    job, split = job_of(small_corpus(2, 6.0, ("C3", "C4")), name, OtherRun())
    one_step = {"steps": 1, "epochs": 1, "batch_size": 4} if issubclass(card, NetworkCard) else {}
    settings = card.checked(card.budget(profile) | one_step | needs_of(name), name)
    job = replace(job, settings=settings)
    found = outputs(fit(job, split, "cpu"), windows_of(job.signal, split.test)[:3])
    assert len(found) == 3
    assert np.isfinite(found).all()
