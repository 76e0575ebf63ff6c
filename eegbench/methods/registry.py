"""Finding methods by name, and making them."""

import pkgutil
from functools import cache
from importlib import import_module

from eegbench.errors import unknown_name
from eegbench.methods import cards
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card


@cache
def all_cards() -> dict[str, type[Card]]:
    """Every card in `cards/`, by name."""
    found = {
        card.name: card
        for module in pkgutil.iter_modules(cards.__path__, f"{cards.__name__}.")
        for card in vars(import_module(module.name)).values()
        if isinstance(card, type) and issubclass(card, Card) and "name" in vars(card)
    }
    return dict(sorted(found.items()))


def find_card(name: str) -> type[Card]:
    if name not in all_cards():
        raise unknown_name("method", name, all_cards())
    return all_cards()[name]


def make_method(settings: Card, context: Context) -> Method:
    """A new, unfitted method. Only now is its code imported."""
    module, _, name = settings.target.partition(":")
    target = getattr(import_module(module), name)
    if issubclass(target, Method):
        return target(settings, context)
    from eegbench.methods.trainer import TrainedModule

    return TrainedModule(target, settings, context)
