"""New recordings for a kept model: read, preprocessed and cut by the benchmark's own code."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import chosen_channels, read_recording
from eegbench.datasets.catalogue import read_source
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.local.objects import InMemory
from eegbench.datasets.public.base import PublicDataset
from eegbench.datasets.quality.dead_channels import live_part, with_faults
from eegbench.datasets.registry import DATASETS
from eegbench.errors import InputError
from eegbench.formats.contents import listed
from eegbench.preprocessing.cache import Signal
from eegbench.preprocessing.settings import Recipe
from eegbench.protocols.base import Protocol
from eegbench.protocols.imagery import Imagery
from eegbench.protocols.probed_people import erp_epochs
from eegbench.protocols.split import Spans
from eegbench.protocols.windowing import cut_windows
from eegbench.recording import Recording

LEAST_SHARE_OF_BAND = 0.8  # that a slower recording must hold


def read_all(given: Any, channels: Sequence[str], datasets: Iterable[str]) -> list[Recording]:
    """Read a recording or a list. Only its own reader knows the cues in a public data set."""
    if isinstance(given, list | tuple) and given:
        return [recording for one in given for recording in read_all(one, channels, datasets)]
    if isinstance(given, str | os.PathLike) and (path := Path(given).expanduser()).is_file():
        for kind in filter(None, map(DATASETS.get, datasets)):
            if issubclass(kind, PublicDataset) and kind.file_names.fullmatch(path.name):
                dataset, nearby = kind(path), {one.name: [one] for one in path.parent.iterdir()}
                dataset.files = nearby.copy  # type: ignore[method-assign]
                for source in dataset.sources():
                    if path in source.files:
                        return list(read_source(dataset, source))
    return [read_recording(given, channels=channels)]


class HeldSignal(Signal):
    """The preprocessed signal of one person's recordings, which stays out of the cache."""

    def __init__(
        self, recordings: Sequence[Recording], channels: Sequence[str], recipe: Recipe, sfreq: float
    ) -> None:
        """`sfreq` is the rate of the recordings that the model was trained on."""
        from eegbench.preprocessing.pipeline import preprocess  # imports SciPy

        highest = min(recipe.lowpass or np.inf, (recipe.sfreq or sfreq) / 2, sfreq / 2)
        infos, stretches = [], []
        for recording in recordings:
            samples = chosen_channels(recording, channels)
            infos.append(info := replace(live_part(with_faults(recording), channels), person=""))
            if not info.usable_seconds:
                raise InputError(f"{info.name} is flat throughout. Check the electrodes.")
            if info.sfreq / 2 < LEAST_SHARE_OF_BAND * highest:
                raise InputError(
                    f"{info.name} has a rate of {info.sfreq:g} Hz, too low for a model that uses "
                    f"up to {highest:g} Hz. Record faster, or train with a lower lowpass."
                )
            stretches += preprocess(samples, info, tuple(channels), recipe)
        self.samples = recipe.as_stored(np.hstack(stretches))
        corpus = Corpus(InMemory("new", recordings), tuple(infos), (), tuple(channels), False, ())
        super().__init__(corpus, recipe, tuple(range(len(infos))))

    def load(self, *_: Any, **__: Any) -> np.ndarray:
        return self.samples

    def examples(self, protocol: Protocol | None, seconds: float) -> Spans:
        """Return the protocol's trials or epochs, unaligned; or else windows back to back."""
        infos, every = self.corpus.recordings, self.recordings
        if isinstance(protocol, Imagery):
            spans = replace(protocol.trials(infos, every), is_aligned=False)
        elif components := getattr(protocol, "components", None):
            spans = erp_epochs(infos, every, components)
        else:
            spans = cut_windows(infos, every, seconds, 0.0)
        for info in (infos[index] for index in every if index not in spans.recordings):
            if not isinstance(protocol, Imagery):
                raise InputError(
                    f"{info.name} is too short for a window of {seconds:g} s, or lacks the events "
                    f"of the model's epochs. Record more."
                )
            events = listed(sorted({event.label for event in info.events})) or "none"
            setting = "events" if protocol.events else "left_events and right_events"
            raise InputError(
                f"{info.name} has no whole trial of {' or '.join(protocol.classes)} (its events: "
                f"{events}). Annotate the cues so, or give `predict` their names as {setting}."
            )
        return spans
