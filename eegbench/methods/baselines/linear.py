"""Classical methods of one shape: features of each window, standardised, then a linear model."""

from abc import abstractmethod
from typing import Any

import numpy as np

from eegbench.datamodules.shuffling import all_outputs
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Method

ENCODER = "encoder/"
MOST_ITERATIONS = 1000


class Standardised(Method):
    """The embedding is the features, standardised with the training windows' statistics."""

    @abstractmethod
    def features(self, windows: Windows) -> np.ndarray:
        """Return (windows, features)."""

    def fit_scaler(self, train: Windows) -> np.ndarray:
        """Learn the statistics, and return the training windows' embeddings."""
        features = self.features(train)
        self.fitted["mean"] = mean = features.mean(axis=0, dtype=np.float64)
        centred = np.subtract(features, mean, dtype=np.float32)
        spread = np.sqrt(np.einsum("wf,wf->f", centred, centred, dtype=np.float64) / len(centred))
        # A flat channel's features are constant but for rounding, which must not be blown up.
        self.fitted["scale"] = np.where(spread > 1e-6, spread, np.inf)
        return np.divide(centred, self.fitted["scale"], out=centred, dtype=np.float32)

    def embed(self, windows: Windows) -> np.ndarray:
        centred = np.subtract(self.features(windows), self.fitted["mean"], dtype=np.float32)
        return np.divide(centred, self.fitted["scale"], out=centred, dtype=np.float32)


class Linear(Standardised):
    """By default a logistic regression, with the setting `inverse_penalty`."""

    def make_classifier(self) -> Any:
        """Return a linear classifier of scikit-learn."""
        from sklearn.linear_model import LogisticRegression  # band-power does without it

        return LogisticRegression(C=self.settings.inverse_penalty, max_iter=MOST_ITERATIONS)

    def fit(self, train: Windows, validation: Windows) -> None:
        classifier = self.make_classifier().fit(self.fit_scaler(train), train.labels)
        weights, bias = classifier.coef_, classifier.intercept_
        if len(weights) == 1:  # for two classes, scikit-learn keeps only the difference
            weights, bias = np.vstack([-weights, weights]) / 2, np.append(-bias, bias) / 2
        self.fitted |= {"weights": weights.astype(np.float64), "bias": bias}

    def scores(self, windows: Windows) -> np.ndarray:
        return self.embed(windows) @ self.fitted["weights"].T + self.fitted["bias"]

    def facts(self) -> dict[str, Any]:
        return {"parameters": self.fitted["weights"].size + self.fitted["bias"].size}


class Discriminant(Linear):
    """Linear discriminant analysis, with the setting `shrinkage`."""

    def make_classifier(self) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        shrinkage = self.settings.shrinkage
        return LinearDiscriminantAnalysis("lsqr", "auto" if shrinkage is None else shrinkage)


class WaveformLda(Discriminant):
    """Slow potentials, such as a glance's, whose sign no power or covariance shows."""

    def features(self, windows: Windows) -> np.ndarray:
        step = max(1, round(self.context.sfreq / self.settings.bins_per_second))
        firsts = np.arange(0, windows.n_times, step)
        return windows.map(lambda x: np.add.reduceat(x, firsts, axis=-1).reshape(len(x), -1))


class LinearProbe(Linear):
    """Logistic regression on the encoder's standardised embeddings."""

    def __init__(self, encoder: Method) -> None:
        self.encoder = encoder
        super().__init__(encoder.settings, encoder.context)

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        return self._fitted

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        self._fitted = dict(arrays)
        kept = {n.removeprefix(ENCODER): a for n, a in arrays.items() if n.startswith(ENCODER)}
        self.encoder.fitted = kept

    def fit(self, train: Windows, validation: Windows) -> None:
        self.encoder.fit(train, validation)  # at most the scale of its input
        self._fitted |= {ENCODER + name: array for name, array in self.encoder.fitted.items()}
        super().fit(train, validation)

    def features(self, windows: Windows) -> np.ndarray:
        return all_outputs(self.encoder.embed, windows, "embed")

    def facts(self) -> dict[str, Any]:
        facts = self.encoder.facts()
        return facts | {"parameters": facts["parameters"] + super().facts()["parameters"]}
