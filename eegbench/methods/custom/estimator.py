"""A user's scikit-learn estimator or pipeline as a method."""

import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.base import Context, Method

SCORERS = ("decision_function", "predict_proba", "predict")
LEAST_PROBABILITY = 1e-300
WINDOWS_CHECKED = 100


class UserEstimator(Method):
    """An estimator on (windows, channels, time), or on a row for each window if it refuses that."""

    def __init__(self, settings: Any, context: Context) -> None:
        self.estimator = clone(settings.model.make(context, settings.arguments))
        self.is_flat = False
        parameters = self.estimator.get_params().items()
        unseeded = [n for n, value in parameters if n.endswith("random_state") and value is None]
        self.estimator.set_params(**dict.fromkeys(unseeded, context.seed))
        # An SVC is the same either way, but "ovo" gives a column for each pair of classes.
        shapes = [name for name, _ in parameters if name.endswith("decision_function_shape")]
        self.estimator.set_params(**dict.fromkeys(shapes, "ovr"))
        super().__init__(settings, context)
        if not (self.has_scores or self.has_embedding):
            raise InputError(
                f"Your model {settings.model.name} gives no output. "
                f"Add one of {', '.join(SCORERS)} or transform."
            )

    @property
    def has_scores(self) -> bool:
        return any(hasattr(self.estimator, name) for name in SCORERS)

    @property
    def has_embedding(self) -> bool:
        return hasattr(self._embedder, "transform")

    @property
    def _embedder(self) -> Any:
        has_steps = isinstance(self.estimator, Pipeline) and len(self.estimator) > 1
        return self.estimator[:-1] if has_steps and self.has_scores else self.estimator

    def fit(self, train: Windows, validation: Windows) -> None:
        np.random.seed(self.context.seed)  # noqa: NPY002 - the estimator may draw from it
        if torch := sys.modules.get("torch"):
            torch.manual_seed(self.context.seed)
        try:
            self._call(self.estimator.fit, train, train.labels)
        except InputError as error:
            if "dim 3" not in str(error):
                raise
            self.is_flat, self.estimator = True, clone(self.estimator)
            self._call(self.estimator.fit, train, train.labels)
        if hasattr(self.estimator, "decision_function") and hasattr(self.estimator, "predict"):
            self._require_class_columns(train.at_most(WINDOWS_CHECKED))

    def _require_class_columns(self, windows: Windows) -> None:
        """Refuse scores that mostly contradict `predict`, as those of an SVC within a wrapper."""
        scores, predicted = self.scores(windows), self._call(self.estimator.predict, windows)
        if scores.shape[1] > 2 and np.mean(scores.argmax(axis=1) == predicted) < 0.5:
            raise InputError(
                f"Your model {self.settings.model.name} predicts other classes than the highest "
                f"columns of its decision_function. Give a column for each class, in their order, "
                f'as an SVC does with decision_function_shape="ovr".'
            )

    def scores(self, windows: Windows) -> np.ndarray:
        name = next(name for name in SCORERS if hasattr(self.estimator, name))
        output = np.asarray(self._call(getattr(self.estimator, name), windows), np.float64)
        if name == "predict":
            return (output[:, None] == np.arange(self.context.n_classes)).astype(float)
        if name == "predict_proba":
            return np.log(np.maximum(output, LEAST_PROBABILITY))
        # For two classes there is only their difference.
        return np.column_stack([-output, output]) / 2 if output.ndim == 1 else output

    def embed(self, windows: Windows) -> np.ndarray:
        return np.reshape(self._call(self._embedder.transform, windows), (len(windows), -1))

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        arrays, plain = {}, {}
        for path, part in _parts(self.estimator):
            for name in vars(part).keys() - part.get_params(deep=False).keys():
                value = getattr(part, name)
                if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
                    arrays[f"{path}/{name}"] = np.asarray(value)
                elif _is_json(value):
                    plain[f"{path}/{name}"] = value
                else:
                    raise NotImplementedError(
                        f"{type(part).__name__}.{name} is no array, and only a pickle could hold it"
                    )
        return arrays | {"plain": np.array(json.dumps([self.is_flat, plain]))}

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        if arrays:
            self.is_flat, plain = json.loads(arrays["plain"].item())
            parts = dict(_parts(self.estimator))
            for key, value in (plain | {n: a[()] for n, a in arrays.items() if "/" in n}).items():
                path, _, name = key.rpartition("/")
                vars(parts[path])[name] = value

    def _call(self, function: Any, windows: Windows, *more: np.ndarray) -> Any:
        is_torch = hasattr(self.estimator, "module")  # as skorch's are
        signal = np.ascontiguousarray(windows.array(), np.float32 if is_torch else np.float64)
        signal = signal.reshape(len(signal), -1) if self.is_flat else signal
        try:
            with redirect_stdout(sys.stderr):
                return function(signal, *more)
        except MemoryError:
            raise
        except Exception as error:
            what = f"fails in {function.__name__} on an array of {signal.shape}"
            raise self.settings.model.fault(what, error) from error


def _parts(estimator: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    yield path, estimator
    for name, step in estimator.steps if isinstance(estimator, Pipeline) else ():
        if hasattr(step, "get_params"):
            yield from _parts(step, f"{path}/{name}")


def _is_json(value: Any) -> bool:
    try:
        return bool(json.dumps(value))
    except (TypeError, ValueError):
        return False
