"""A fitted method in a file, and on new recordings. The file holds arrays and JSON, no code."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegbench.datamodules.shuffling import outputs_of
from eegbench.datamodules.windows import Windows, loose_windows, whitened, windows_of
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.errors import InputError
from eegbench.io.checksums import read_archive, write_archive
from eegbench.io.console import say
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card
from eegbench.methods.custom.model import UserModel
from eegbench.methods.custom.settings import UserCard, running_user_model
from eegbench.methods.registry import every_card, make_method
from eegbench.metrics.classification import log_odds
from eegbench.metrics.matching import by_owner, cosine, mean_embeddings
from eegbench.preprocessing.cache import Signal
from eegbench.preprocessing.settings import Recipe
from eegbench.protocols.alignment import CALIBRATION_TRIALS, reference_for
from eegbench.protocols.base import Protocol
from eegbench.protocols.calibration import NewPersonCalibrated
from eegbench.protocols.imagery import CLASSES, NewPerson
from eegbench.protocols.probed_people import ProbedPeople
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.windowing import names_of
from eegbench.recording import Recording
from eegbench.results.checkpoints import SUFFIXES, method_in, read_checkpoint
from eegbench.results.new_recordings import HeldSignal, read_all
from eegbench.results.staleness import method_code

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 2
KIND = "model"
TEMPLATES = "eegbench/templates"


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
        self._recipe: Recipe = method.settings.recipe(sfreq)
        self._data: dict[str, Any] = {}  # from `about_data`
        self._templates: np.ndarray | None = None

    def embed(self, recording: Any) -> np.ndarray:
        """Compute the embedding of each window of a recording.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs
            It must have the model's `channels`. It is resampled and preprocessed as the training
            data was, and cut into windows of `window` seconds that do not overlap. An imagery
            model cuts a trial at each cue instead, and aligns the trials if it was trained so.

        Returns
        -------
        ndarray, shape (windows, width)

        Examples
        --------
        >>> len(model.embed(raw))
        5
        """
        return self._outputs("embed", self._examples(recording)[0])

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
        return log_odds(self._outputs("scores", self._examples(recording)[0]))

    def predict(self, recording: Any, calibration: Any = None, **settings: Any) -> "DataFrame":
        """Say whose each window of a recording is, or which movement each cued trial is.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs, or a list of one person's
            As for `embed`.
        calibration : the same, optional
            For a model that is aligned on, or tuned to, a person's first trials: recordings that
            hold them. By default they are the first of `recording`; a model of one person keeps
            that person's alignment.
        **settings
            Of the imagery protocol, such as `left_events=["T1"]` or `calibration_trials=40`.

        Returns
        -------
        pandas.DataFrame
            `start` and `end` in seconds, the `predicted` class, and a column for each of
            `classes`: its log-odds, or for a model that only embeds, the cosine to that person's
            mean. For a list, `recording` names each row's. Trials that were tuned on have no row.

        Examples
        --------
        >>> list(model.predict(raw).columns)
        ['start', 'end', 'predicted', 'P01', 'P02', 'P03']
        """
        from pandas import DataFrame, concat

        if not self._data and self.classes == CLASSES:
            raise InputError("These weights are too old to know their cues. Keep them again.")
        protocol, method = self._protocol(settings), self._method
        windows, spans, first, signal = self._examples(recording, calibration, protocol)
        if first and getattr(protocol, "adapt", False):
            rest = slice(len(first) if calibration is None else 0, None)
            if not spans[rest]:
                raise InputError(
                    f"The first {len(first)} trials tune this model, which leaves none. "
                    f"Give earlier recordings as calibration=, or set adapt=False."
                )
            windows, spans = windows[rest], spans[rest]
            method = self._tuned(windows_of(signal, first, self.classes))
        if self._templates is None:
            scores = log_odds(self._outputs("scores", windows, method))
        else:
            scores = cosine(self._outputs("embed", windows), self._templates)
        table = DataFrame({"start": spans.start, "end": spans.stop})
        table["predicted"] = np.array(self.classes)[scores.argmax(axis=1)]
        if isinstance(recording, list | tuple):
            table.insert(0, "recording", names_of(signal.corpus.recordings, spans))
        return concat([table, DataFrame(scores, columns=self.classes)], axis=1)

    def _examples(
        self, recording: Any, calibration: Any = None, protocol: Protocol | None = None
    ) -> tuple[Windows, Spans, Spans, Signal]:
        """Return a recording's windows and their times, the calibration trials, and the signal."""
        protocol, datasets = protocol or self._protocol({}), self._data.get("datasets", ())
        align, adapt = (getattr(protocol, name, False) for name in ("align", "adapt"))
        earlier = [] if calibration is None else read_all(calibration, self.channels, datasets)
        if earlier and not (align == "calibration" or adapt):
            raise InputError("This model takes no calibration trials. Leave calibration= out.")
        recordings = earlier + read_all(recording, self.channels, datasets)
        signal = HeldSignal(recordings, self.channels, self._recipe, self._sfreq)
        every = signal.examples(protocol, self.window)
        spans = every[every.recording >= len(earlier)]
        known = every[every.recording < len(earlier)] if earlier else every
        usual = min(CALIBRATION_TRIALS, len(known) if earlier else (len(known) + 1) // 2)
        first = known[: getattr(protocol, "calibration_trials", usual)]
        if align == "calibration" and not earlier and "alignment" in self._data:
            return _turned(windows_of(signal, spans), self._data["alignment"]), spans, first, signal
        if align is True or (align and first):
            aligned = partial(replace, is_aligned=True, reference=None if align is True else first)
            spans, first = aligned(spans), aligned(first)
        return windows_of(signal, spans), spans, first, signal

    def _protocol(self, settings: dict[str, Any]) -> Protocol | None:
        """Return what cuts and aligns examples as in training, if they are no plain windows."""
        stored = self._data.get("protocol", {})
        kind = NewPersonCalibrated if "calibration_trials" in stored else NewPerson
        if self._data.get("task") == "imagery":
            values = {name: stored[name] for name in stored.keys() & kind.model_fields.keys()}
            return kind.checked(values | {"states": None, "folds": None} | settings, "predict")
        if settings:
            raise InputError(f"Only an imagery model takes {', '.join(settings)}. Leave that out.")
        return ProbedPeople.checked(stored, "the model") if stored.get("components") else None

    def _tuned(self, windows: Windows) -> Method:
        method = self._method
        if type(method).tune is Method.tune:
            raise InputError(
                "Under adapt=true this method is fitted again for each person, which needs its "
                "training data. Set adapt=False to predict with the shared fit."
            )
        with running_user_model(method.settings):
            copy = make_method(method.settings, method.context)
            copy.fitted = method.fitted
            copy.tune(windows, *self._data["tuning"])
        return copy

    def _windows(self, recording: Recording) -> Windows:
        return loose_windows(recording, self.channels, self._recipe, self.window)

    def _outputs(self, name: str, windows: Windows, method: Method | None = None) -> np.ndarray:
        method = method or self._method
        if not (method.has_embedding if name == "embed" else method.has_scores):
            raise InputError(f"This model has no `{name}`. Use one that has.")
        with running_user_model(method.settings):
            return np.concatenate([getattr(method, name)(part) for part in windows.chunks()])


def _turned(windows: Windows, alignment: list[list[float]]) -> Windows:
    samples = windows.array().mT
    centred = (samples - samples.mean(axis=1, keepdims=True)).reshape(-1, len(alignment))
    aligned = (centred @ alignment).astype(np.float32).reshape(-1, samples.shape[-1])
    return replace(windows, signal=aligned, rows=windows.n_times * np.arange(len(windows)))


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
    if model._recipe != settings.recipe(model._sfreq):  # as a user's data module may have it
        about["recipe"] = model._recipe.model_dump(mode="json")
    return about, method.fitted


def unpack_model(
    about: dict[str, Any], arrays: dict[str, np.ndarray], where: Path, user_model: Any = None
) -> Model:
    """Undo `pack_model`. The file `where` holds no code, so a user's model must be given."""
    with _fitting_code(where):
        settings = _stored_settings(about, where, user_model)
        is_built_in = not isinstance(settings, UserCard)
        if arrays and is_built_in and about["code"] != method_code(type(settings)):
            say(f"{settings.name} has changed since {where} was made; its outputs may differ.")
        with running_user_model(settings):
            method = make_method(settings, _context(about))
            method.fitted = arrays
        model = Model(method, about["classes"], about["window"], about["sfreq"])
        if "recipe" in about:
            model._recipe = Recipe.checked(about["recipe"], str(where))
    return model


def _context(about: dict[str, Any]) -> Context:
    return Context(**about["context"] | {"channels": tuple(about["context"]["channels"])})


@contextmanager
def _fitting_code(where: Path) -> Iterator[None]:
    try:
        yield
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
    context: Context, signal: Signal, split: Split, protocol: Protocol, tuning: list[float]
) -> dict[str, Any]:
    """Return plain values that say how a fold's windows were made, to do so for new recordings."""
    recordings, train = signal.corpus.recordings, split.train
    about = {
        "format": FORMAT,
        "context": asdict(replace(context, device="cpu")),
        "classes": train.labels,
        "window": train.seconds,
        "sfreq": signal.corpus.sfreq,
        "recipe": signal.settings.model_dump(mode="json"),
        "datasets": [side.name for side in component_datasets(signal.corpus.dataset)],
        "task": protocol.task,
        "protocol": protocol.model_dump(mode="json"),
        "tuning": tuning,
    }
    people = {recordings[index].person for index in split.recordings}
    if split.test.reference and len(people) == 1:
        # One person's own model keeps their alignment, as the matrix that it multiplies by.
        reference = windows_of(signal, reference_for(recordings, split.test, split.test.reference))
        axes = np.eye(len(context.channels))
        turned = whitened(np.vstack([axes, -axes])[None], len(axes), reference.array().mT)
        about["alignment"] = turned[0, : len(axes)].tolist()
    return json.loads(json.dumps(about))


def kept_model(
    method: Method, signal: Signal, split: Split, protocol: Protocol, tuning: list[float]
) -> Model:
    """Return the model of a fit. One without class scores gets its people's mean embeddings."""
    model = Model(method, split.train.labels, split.train.seconds, signal.corpus.sfreq)
    model._data = about_data(method.context, signal, split, protocol, tuning)
    if method.has_embedding and not method.has_scores:
        parts = outputs_of(method.embed, windows_of(signal, split.train), "embed")
        blocks = (by_owner(part, split.train.codes[places]) for places, part in parts)
        model._templates = mean_embeddings(chain.from_iterable(blocks))
    return model


def save_model(model: Model, path: Path) -> None:
    about, arrays = pack_model(model)
    templates = {} if model._templates is None else {TEMPLATES: model._templates}
    write_archive(path, KIND, FORMAT, about | {"data": model._data}, arrays | templates)


def _from_checkpoint(path: Path, given: Any) -> Model:
    saved, data = read_checkpoint(path, FORMAT)
    with _fitting_code(path):
        method = method_in(saved, data.pop("scaler", {}), _context(data), given, path)
        model = Model(method, data["classes"], data["window"], data["sfreq"])
        model._data, model._recipe = data, Recipe.checked(data["recipe"], str(path))
        model._templates = saved["templates"].numpy() if "templates" in saved else None
    return model


def load_model(path: str | Path, method: Any = None) -> Model:
    """Open weights that a run kept, or your own Trainer's checkpoint. No code in it is run.

    Parameters
    ----------
    path : str or Path
        A file from the store's folder `weights`; or a `.ckpt` of a fit that was given
        `datamodule=EegDataModule.open(...)`, which notes the channels, preprocessing and classes.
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
        If the file is damaged, has a later format, lacks those notes, or does not fit the code.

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
    if path.suffix in SUFFIXES:
        return _from_checkpoint(path, method)
    about, arrays = read_archive(path, KIND, FORMAT)
    templates = arrays.pop(TEMPLATES, None)
    model = unpack_model(about, arrays, path, method)
    model._data, model._templates = about.get("data", {}), templates
    return model
