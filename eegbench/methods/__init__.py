"""The methods: one folder a paper, whose `settings.py` registers it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, NetworkCard

if TYPE_CHECKING:
    from eegbench.methods.clt.module import Clt
    from eegbench.methods.etst.module import Etst
    from eegbench.methods.gc_vase.module import GcVase
    from eegbench.methods.gct_eegnet.module import GctEegnet
    from eegbench.methods.mcl_swt.module import MclSwt

__all__ = [
    "Card",
    "Clt",
    "Context",
    "Etst",
    "GcVase",
    "GctEegnet",
    "MclSwt",
    "Method",
    "NetworkCard",
    "Windows",
]


def __getattr__(name: str) -> Any:
    """Return a network's LightningModule, by the name that its card targets. It imports torch."""
    if name[0].isupper():
        from eegbench.methods.registry import all_cards

        for card in all_cards().values():
            module, _, target = card.target.partition(":")
            if (
                target == name
                and module.startswith(f"{__name__}.")
                and issubclass(card, NetworkCard)
            ):
                return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
