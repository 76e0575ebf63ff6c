import numpy as np

from eegbench.methods import Method, Windows


class LogVariance(Method):
    def fit(self, train: Windows, validation: Windows) -> None:
        self.fitted["mean"] = np.log(train.map(lambda signal: signal.var(axis=-1))).mean(axis=0)

    def embed(self, windows: Windows) -> np.ndarray:
        return np.log(windows.array().var(axis=-1)) - self.fitted["mean"]
