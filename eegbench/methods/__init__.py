"""The methods. Each is a file here, registered by a card of the same name in `cards/`."""

from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, NetworkCard

__all__ = ["Card", "Context", "Method", "NetworkCard", "Windows"]
