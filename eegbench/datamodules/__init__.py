"""Signal + split -> windows and batches."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegbench.datamodules.batches import Batch
    from eegbench.datamodules.datamodule import EegDataModule

__all__ = ["Batch", "EegDataModule"]


def __getattr__(name: str) -> Any:
    """Import a name late, as it needs torch, which planning a run must not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from eegbench.datamodules import datamodule

    return getattr(datamodule, name)
