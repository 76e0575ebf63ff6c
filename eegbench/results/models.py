"""A fitted method in a file, and on new recordings. The file holds arrays and JSON, no code."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows, loose_windows, read_recording
from eegbench.errors import InputError
from eegbench.io.checksums import read_archive, write_archive
from eegbench.io.console import say
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card
from eegbench.methods.custom.model import UserModel
from eegbench.methods.custom.settings import UserCard, running_user_model
from eegbench.methods.registry import every_card, make_method
from eegbench.metrics.classification import log_odds
from eegbench.preprocessing.cache import Signal
from eegbench.protocols.base import Protocol
from eegbench.protocols.split import Split
from eegbench.recording import Recording
from eegbench.results.staleness import method_code

FORMAT = 1
KIND = "model"


class Model:
    """A fitted method, with the preprocessing that it was fitted with. `load_model` gives one.

    Parameters
    ----------
    method : Method
        The fitted method.
    classes : sequence of str
        The people, or hands, that it was trained on.
    window : float
        Seconds in a window.
    sfreq : float
        The rate of the training recordings, in Hz.

    Attributes
    ----------
    channels : list of str
        The channels that a recording must have.
    classes : list of str
        The label of each column of `scores`.
    window : float
        Seconds in a window.

    Examples
    --------
    >>> import mne
    >>> table = eegbench.evaluate(
    ...     "band-power", "synthetic", "other-run", people=3, channels=["C3", "C4"],
    ...     keep_weights=True,
    ... )
    >>> model = eegbench.load_model(table.attrs["weights"][0])
    >>> model.channels, model.classes, model.window
    (['C3', 'C4'], ['P01', 'P02', 'P03'], 1.0)
    >>> volts = np.random.default_rng(0).normal(0, 1e-5, (2, 5 * 128))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["C3", "C4"], 128, "eeg"), verbose=False)
    """

    def __init__(self, method: Method, classes: Sequence[str], window: float, sfreq: float) -> None:
        self._method, self._sfreq = method, sfreq
        self.classes = list(classes)
        self.channels = list(method.context.channels)
        self.window = window

    def embed(self, recording: Any) -> np.ndarray:
        """Compute the embedding of each window of a recording.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs
            It must have the model's `channels`. It is preprocessed as the training data was, and
            cut into windows of `window` seconds that do not overlap.

        Returns
        -------
        ndarray, shape (windows, width)

        Examples
        --------
        >>> len(model.embed(raw))
        5
        """
        return self._outputs("embed", self._windows(self._read(recording)))

    def scores(self, recording: Any) -> np.ndarray:
        """Score each window of a recording against each of `classes`.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs
            As for `embed`.

        Returns
        -------
        ndarray, shape (windows, classes)
            Log-odds: the highest is the model's answer.

        Examples
        --------
        >>> model.scores(raw).shape
        (5, 3)
        """
        return log_odds(self._outputs("scores", self._windows(self._read(recording))))

    def _read(self, recording: Any) -> Recording:
        return read_recording(recording, channels=self.channels)

    def _windows(self, recording: Recording) -> Windows:
        recipe = self._method.settings.recipe(self._sfreq)
        return loose_windows(recording, self.channels, recipe, self.window)

    def _outputs(self, name: str, windows: Windows) -> np.ndarray:
        method = self._method
        if not (method.has_embedding if name == "embed" else method.has_scores):
            raise InputError(f"This model has no `{name}`. Use one that has.")
        with running_user_model(method.settings):
            return np.concatenate([getattr(method, name)(part) for part in windows.chunks()])


def pack_model(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return what a model's file holds: JSON values about it, and its arrays."""
    method = model._method
    settings: Card = method.settings
    about = {
        "method": settings.name,
        "own_model": settings.model.name if isinstance(settings, UserCard) else None,
        "settings": settings.model_dump(mode="json"),
        "code": method_code(type(settings)),
        "context": asdict(replace(method.context, device="cpu")),
        "classes": model.classes,
        "window": model.window,
        "sfreq": model._sfreq,
    }
    return about, method.fitted


def unpack_model(
    about: dict[str, Any], arrays: dict[str, np.ndarray], where: Path, user_model: Any = None
) -> Model:
    """Undo `pack_model`. The file `where` holds no code, so a user's model must be given."""
    try:
        settings = _stored_settings(about, where, user_model)
        is_built_in = not isinstance(settings, UserCard)
        if arrays and is_built_in and about["code"] != method_code(type(settings)):
            say(f"{settings.name} has changed since {where} was made; its outputs may differ.")
        context = about["context"] | {"channels": tuple(about["context"]["channels"])}
        with running_user_model(settings):
            method = make_method(settings, Context(**context))
            method.fitted = arrays
        return Model(method, about["classes"], about["window"], about["sfreq"])
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"{where} does not fit its method's code ({cause}). Use the code that trained it, "
            f"or train it again."
        ) from error


def _stored_settings(about: dict[str, Any], where: Path, user_model: Any) -> Card:
    card = every_card().get(about["method"])
    if card is None:
        raise InputError(f"{where} needs the method {about['method']}. Install its package.")
    # A file without this setting is from before it existed, whatever its default is today.
    stored = {"remove_mains": False} | about["settings"]
    settings = card.checked(stored, f"the model in {where}")
    if not isinstance(settings, UserCard):
        return settings
    if user_model is None:
        raise InputError(
            f"{where} holds weights of your own model {about['own_model']}, and no code. "
            f"Name the model too, with method= or --method FILE.py:NAME."
        )
    return settings.holding(UserModel.of(user_model))


def about_data(
    context: Context, signal: Signal, split: Split, protocol: Protocol, scoring: dict[str, Any]
) -> dict[str, Any]:
    return {}


def kept_model(
    method: Method, signal: Signal, split: Split, protocol: Protocol, scoring: dict[str, Any]
) -> Model:
    return Model(method, split.train.labels, split.train.seconds, signal.corpus.sfreq)


def save_model(model: Model, path: Path) -> None:
    write_archive(path, KIND, FORMAT, *pack_model(model))


def load_model(path: str | Path, method: Any = None) -> Model:
    """Open the weights that a run kept with `keep_weights`. No code in the file is run.

    Parameters
    ----------
    path : str or Path
        A file from the store's folder `weights`.
    method : class, function, object or str, optional
        Your own model, as it was given to `evaluate`, since the file holds no code. Leave it out
        for a method that has a name.

    Returns
    -------
    Model
        On the CPU.

    Raises
    ------
    InputError
        If the file is damaged, has a later format, or does not fit the method's code.

    Examples
    --------
    >>> table = eegbench.evaluate(
    ...     "band-power", "synthetic", "other-run", people=3, channels=["C3", "C4"],
    ...     keep_weights=True,
    ... )
    >>> eegbench.load_model(table.attrs["weights"][0]).classes
    ['P01', 'P02', 'P03']
    """
    path = Path(path).expanduser()
    return unpack_model(*read_archive(path, KIND, FORMAT), path, method)
