"""A method, a data set and a protocol for eegbench. Every command imports this file, so the
method's code, which might import torch, is in another."""

from collections.abc import Iterator, Sequence

import numpy as np

from eegbench.datasets import Dataset, Recording, RecordingInfo, Source
from eegbench.methods import Card
from eegbench.protocols import Identification, Split


class LogVarianceCard(Card):
    name = "log-variance"
    title = "The nearest mean of each channel's log variance"
    target = "eegbench_example.method:LogVariance"
    is_random = False

    highpass: float | None = 1.0


class NumpyFiles(Dataset):
    name = "numpy-files"
    title = "<person>/<run>.npy: C3, Cz and C4 at 128 Hz, in microvolts"

    def sources(self) -> list[Source]:
        paths = sorted(self.root.glob("*/*.npy"))
        return [Source(f"{p.parent.name}/{p.name}", p.parent.name, (p,)) for p in paths]

    def read(self, source: Source) -> Iterator[Recording]:
        signal = np.load(source.files[0], allow_pickle=False)
        info = RecordingInfo(
            name=source.name,
            person=source.person,
            day="1",
            run=source.files[0].stem,
            state="rest",
            channels=("C3", "Cz", "C4"),
            sfreq=128.0,
            n_samples=signal.shape[1],
        )
        yield Recording(info, signal)


class FirstToLast(Identification):
    name = "first-to-last"
    summary = "each person's last recording, trained on their first"

    def divide(
        self, recordings: Sequence[RecordingInfo], usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        firsts = {recordings[index].person: index for index in reversed(usable)}.values()
        lasts = {recordings[index].person: index for index in usable}.values()
        train = self.training_windows(recordings, firsts)
        test = self.test_windows(recordings, set(lasts) - set(firsts))
        return self.closed_set(recordings, train, test, random, "two recordings")
