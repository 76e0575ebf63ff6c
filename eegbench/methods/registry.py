"""Finding methods by name, and making them."""

import inspect
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from eegbench.errors import unknown_name
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.custom.settings import UserCard, card_of_subclass
from eegbench.plugins import plugins


@cache
def all_cards() -> dict[str, type[Card]]:
    """Return the methods that can be asked for by name."""
    return {name: card for name, card in _written().items() if not issubclass(card, UserCard)}


@cache
def every_card() -> dict[str, type[Card]]:
    """Return those, and the cards of users' models, which include subclasses of each network."""
    networks = (card for card in all_cards().values() if issubclass(card, NetworkCard))
    return _written() | {card.name: card for card in map(card_of_subclass, networks)}


@cache
def _written() -> dict[str, type[Card]]:
    """Return the cards in each folder's `settings.py`, and those of other packages."""
    found = {
        card.name: card
        for file in sorted(Path(__file__).parent.glob("*/settings.py"))
        for card in vars(import_module(f"{__package__}.{file.parent.name}.settings")).values()
        if isinstance(card, type) and issubclass(card, Card) and "name" in vars(card)
    }
    return dict(sorted((found | plugins("methods", Card, found)).items()))


def find_card(name: str) -> type[Card]:
    if name not in all_cards():
        raise unknown_name("method", name, all_cards())
    return all_cards()[name]


def card_with_target(given: object) -> type[Card] | None:
    """Return the card of a registered method's own class, such as `Etst`."""
    name = f"{given.__module__}:{given.__qualname__}" if isinstance(given, type) else None
    return next((card for card in all_cards().values() if card.target == name), None)


def make_method(settings: Card, context: Context) -> Method:
    """Return a new, unfitted method. Only now is its code imported."""
    module, _, name = settings.target.partition(":")
    target = getattr(import_module(module), name)
    return instantiate(target, settings, context)


def instantiate(target: Any, settings: Card, context: Context) -> Method:
    """Make a method from a `Method`, a `Classifier`, or a function that gives a `Method`."""
    is_direct = inspect.isfunction(target) or issubclass(target, Method)
    return target(settings, context) if is_direct else target.as_method(settings, context)
