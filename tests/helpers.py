"""Small data for tests."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Dataset, Outline, Run
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.io.files import digest
from eegbench.methods.registry import find_card
from eegbench.protocols.registry import RUNGS
from eegbench.recording import Recording, RecordingInfo, Source
from eegbench.results.staleness import current_code
from eegbench.results.store import Store
from eegbench.scoring.job import Evaluation, Job
from eegbench.scoring.scores import Scoring

IDENTIFICATION_RUNGS = {
    rung.name: rung for rung in RUNGS if rung.task == "identification" and not rung.takes_pair
}
CHANNELS = ("Fp1", "C3", "C4", "Pz")


def info(person, day="1", run="1", state="EO", seconds=30.0, **others):
    fields = {"channels": CHANNELS, "sfreq": 128.0, "rest_states": ("EO", "EC")} | others
    name = f"{person}/{day}/{run}"
    n_samples = round(seconds * fields["sfreq"])
    return RecordingInfo(name, person, day, run, state, n_samples=n_samples, **fields)


def small_corpus(n_people=4, seconds=20.0, channels=CHANNELS):
    runs = tuple(
        Run("1", str(run), state, seconds) for run, state in enumerate(("EO", "EC", "EO", "EC"))
    )
    outline = Outline(tuple(f"P{n}" for n in range(n_people)), channels, 128.0, runs, ("EO",))
    return open_corpus(Synthetic(outline=outline))


class Arrays(Dataset):
    """A data set of `<person>/<run>.npy` files, which a test can change."""

    name = "arrays"
    title = "Arrays"

    def write(self, person, run, signal):
        (self.root / person).mkdir(parents=True, exist_ok=True)
        np.save(self.root / person / f"{run}.npy", signal)

    def fill(self, n_people, seconds=12.0):
        corpus = small_corpus(n_people, seconds)
        for index, signal in corpus.signals(range(len(corpus.recordings))):
            self.write(corpus.recordings[index].person, corpus.recordings[index].run, signal)
        return self

    def sources(self):
        paths = sorted(self.root.glob("*/*.npy"))
        return [Source(f"{p.parent.name}/{p.name}", p.parent.name, (p,)) for p in paths]

    def read(self, source):
        signal = np.load(source.files[0])
        facts = info(source.person, run=source.files[0].stem, seconds=signal.shape[1] / 128)
        yield Recording(replace(facts, name=source.name), signal)


ENCODERS = {"labram", "cbramod", "biot", "reve"}


def write_encoder_weights(name, folder):
    """One of braindecode's other encoders, small and random, as `save_pretrained` writes it."""
    import json
    import os
    from unittest.mock import patch

    import torch

    from eegbench.methods.braindecode_models import models

    torch.manual_seed(0)
    folder.mkdir(parents=True, exist_ok=True)
    sizes = {"n_chans": 18, "n_times": 400, "n_outputs": 5}
    if name == "reve":
        names = [name for name in models.labram.LABRAM_CHANNEL_ORDER if "-" not in name]
        places = (torch.rand(len(names), 3) / 10).tolist()
        (folder / "reve_positions.json").write_text(
            json.dumps(dict(zip(names, places, strict=True)))
        )
        with patch.dict(os.environ, REVE_POSITIONS_PATH=str(folder)):
            network = models.REVE(**sizes, embed_dim=32, depth=2, heads=1, attention_pooling=True)
    elif name == "biot":
        network = models.BIOT(**sizes, embed_dim=32, num_layers=2)
    else:
        network = models.CBraMod(**sizes, n_layer=1, dim_feedforward=16)
    network.save_pretrained(folder)
    return network.eval()


def write_labram_weights(folder):
    """braindecode's LaBraM with one layer and random weights, as a hub's model holds it."""
    import torch
    from safetensors.torch import save_file

    from eegbench.methods.braindecode_models import models

    torch.manual_seed(0)
    network = models.Labram(n_chans=128, n_times=3000, n_outputs=0, num_layers=1)
    folder.mkdir(parents=True, exist_ok=True)
    save_file(network.state_dict(), folder / "model.safetensors")
    return network.eval()


def job_of(corpus, name, protocol, **changes):
    card = find_card(name)
    settings = card.checked(card.budget("smoke") | changes, name)
    everything = frozenset(range(len(corpus.recordings)))
    evaluation = Evaluation("", protocol, 0, 0, Scoring(), everything)
    return Job("", "", corpus, settings, 0, None, {"": evaluation}), evaluation.split(corpus)


def scores_in(folder):
    store = Store(Path(folder))
    keys = [key for keys in store.summary_keys().values() for key in keys]
    return {key: store.arrays(store.summary(key))["scores"].tolist() for key in keys}


def csv_rows(cli, folder="runs", **wanted):
    finished = cli("results", folder, "--csv")
    assert finished.code == 0, finished.err
    rows = csv.DictReader(io.StringIO(finished.out))
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def value(table, metric="crr"):
    """The one value of a metric in what `evaluate` gave."""
    return table[table.metric == metric].value.item()


def raws_of(corpus):
    """Each recording's facts, and its signal as MNE's Raw."""
    import mne

    for index, signal in corpus.signals(range(len(corpus.recordings))):
        facts = corpus.recordings[index]
        about = mne.create_info(list(corpus.channels), facts.sfreq, "eeg")
        raw = mne.io.RawArray(signal * 1e-6, about, verbose="error")
        starts, labels = [e.start for e in facts.events], [e.label for e in facts.events]
        yield facts, raw.set_annotations(mne.Annotations(starts, 0, labels))


def copies_of_job(name, n_copies, **changes):
    """Jobs of one method that differ only in their keys and titles."""
    job, _ = job_of(small_corpus(2), name, IDENTIFICATION_RUNGS["other-run"](), **changes)
    code, evaluation = current_code(type(job.settings), job.corpus.dataset), job.evaluations[""]
    keys = [digest(name, changes, number) for number in range(n_copies)]
    return [
        replace(
            job,
            key=key,
            title=f"{name} {number}",
            code=code,
            evaluations={key: replace(evaluation, key=key)},
        )
        for number, key in enumerate(keys)
    ]


def n_run(finished):
    assert finished.code == 0, finished.err
    return int(re.search(r"(\d+) left to run", finished.err)[1])
