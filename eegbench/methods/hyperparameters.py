"""A card's settings as the named arguments of its LightningModule, so that each is written once."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from eegbench.errors import InputError
from eegbench.methods.base import Context
from eegbench.methods.card import Card
from eegbench.preprocessing.settings import Recipe

Module = TypeVar("Module", bound=type)

DIMS = {
    "n_chans": (int, "Channels."),
    "n_times": (int, "Samples in a window."),
    "n_outputs": (int, "Classes: the training people, or the two hands."),
    "sfreq": (float, "Samples in a second, after preprocessing."),
    "ch_names": (Sequence[str] | None, "The electrodes. `EegDataModule.dims` has all five."),
}
# The settings that a module does not act on, and what does. A spectrogram shapes its input.
ELSEWHERE = {
    **{name: "EegDataModule.open" for name in Recipe.model_fields if name != "spectrogram"},
    **dict.fromkeys(["batch_size", "sampler", "augment"], "EegDataModule.open"),
    "patience": "Lightning's EarlyStopping('validation_loss')",
    "mixed_precision": "the Trainer, as precision='bf16-mixed'",
}


def hyperparameters_of(settings: Card, context: Context, card: type[Card]) -> dict[str, Any]:
    """Return the arguments that would make the module again, as plain values."""
    values = settings.model_dump(mode="json", include=set(_names(card)))
    dims = [*map(int, context.shape), float(context.sfreq), list(map(str, context.channels))]
    return dict(zip(DIMS, dims, strict=True)) | values


def from_arguments(card: type[Card], arguments: Mapping[str, Any]) -> tuple[Card, Context]:
    """Raise an InputError for one that is missing, unknown or unfit."""
    if missing := [name for name in DIMS if name != "ch_names" and arguments.get(name) is None]:
        raise InputError(f"The module needs {', '.join(missing)}. Pass **data.dims.")
    n_chans, n_times, n_outputs, sfreq, names = map(arguments.get, DIMS)
    channels = ("",) * arguments["n_chans"] if names is None else tuple(names)
    if len(channels) != n_chans:
        raise InputError(f"ch_names has {len(channels)} names, and n_chans is {n_chans}.")
    assert n_times and n_outputs and sfreq
    return changed(card, {}, arguments), Context(channels, sfreq, n_times, n_outputs)


def changed(card: type[Card], values: Mapping[str, Any], arguments: Mapping[str, Any]) -> Card:
    """Return the settings with these `values`, but for those that a module's `arguments` give."""
    changes = {name: value for name, value in arguments.items() if name not in DIMS}
    for name in changes.keys() & ELSEWHERE.keys():
        raise InputError(f"{name} is no argument of the module. Give it to {ELSEWHERE[name]}.")
    return card.checked({**values, **changes}, "the module")


def configured_by(card: type[Card]) -> Callable[[Module], Module]:
    """Decorate a `Classifier`, so that a card's settings are its named and saved arguments.

    Parameters
    ----------
    card : subclass of NetworkCard
        Its fields, defaults and descriptions show in the class's signature and in `help`.

    Examples
    --------
    >>> class MineCard(NetworkCard):
    ...     width: int = 32
    >>> @configured_by(MineCard)
    ... class Mine(Classifier):
    ...     def make_network(self):
    ...         return None  # a network of self.settings.width
    >>> Mine(n_chans=8, n_times=128, n_outputs=5, sfreq=128, width=16).hparams.width
    16
    """

    def decorate(module: Any) -> Any:
        construct = module.__init__

        def initialise(self: Any, *arguments: Any, **named: Any) -> None:
            construct(self, *arguments, **named)

        rows: list[Any] = [(name, kind, None, text) for name, (kind, text) in DIMS.items()]
        for name in _names(card):
            field = card.model_fields[name]
            rows.append((name, field.annotation, field.default, _description(card, name)))
        positional = list(inspect.signature(construct).parameters.values())[:3]
        named = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=value, annotation=kind)
            for name, kind, value, _ in rows
        ]
        initialise.__signature__ = inspect.Signature(positional + named)  # type: ignore[attr-defined]
        lines = ["Parameters", "----------"]
        for name, _, default, text in rows:
            lines += [name if name in DIMS else f"{name} : default {default!r}"]
            lines += textwrap.wrap(text, 88, initial_indent="    ", subsequent_indent="    ")
        lines += ["settings, context", "    In place of all others: a card and a `Context`."]
        about, heading, rest = inspect.cleandoc(module.__doc__ or "").partition("Examples\n")
        module.__doc__ = "\n".join([about.rstrip(), "", *lines, "", heading + rest])
        module.__init__, module.card_class = initialise, card
        return module

    return decorate


def _names(card: type[Card]) -> list[str]:
    return [name for name in card.model_fields if name not in (*ELSEWHERE, *card.unused)]


def _description(card: type[Card], name: str) -> str:
    """Return a setting's description, which a card that only changes its default inherits."""
    fields = (base.model_fields.get(name) for base in card.__mro__ if issubclass(base, Card))
    text = next((field.description for field in fields if field and field.description), "")
    return text and f"{text[0].upper()}{text[1:]}."
