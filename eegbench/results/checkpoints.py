"""A checkpoint of a user's own Trainer, read without running any code of the file's."""

from pathlib import Path
from typing import Any

import numpy as np

from eegbench.errors import InputError, newer_format
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.custom.model import UserModel, names_a_file
from eegbench.methods.custom.settings import UserCard, running_user_model
from eegbench.methods.registry import all_cards, card_with_target, find_card, make_method

SUFFIXES = (".ckpt", ".pt", ".pth")


def read_checkpoint(path: Path, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return all that a checkpoint holds, and what its `EegDataModule` said of the data."""
    import torch

    if not path.is_file():
        raise InputError(f"There is no checkpoint at {path}. Check the path.")
    try:
        saved = dict(torch.load(path, "cpu", weights_only=True))
    except Exception:  # the reader's errors have no common base
        raise InputError(
            f"{path} is damaged, or holds objects that could run code. Restore it, or give "
            f"save_hyperparameters only numbers, strings, lists and dicts, and train again."
        ) from None
    # Lightning files it under the name of the data module's class.
    data = next((v for v in saved.values() if isinstance(v, dict) and "recipe" in v), None)
    if data is None or "state_dict" not in saved:
        raise InputError(
            f"{path} does not say its channels, preprocessing and classes, as it is from an older "
            f"eegbench or from plain DataLoaders. Fit with datamodule=EegDataModule.open(...) and "
            f"save it again; ckpt_path= goes on from this one."
        )
    if data["format"] > version:
        raise newer_format(path, data["format"], version)
    return saved, data


def method_in(
    saved: dict[str, Any], scaler: dict[str, Any], context: Context, given: Any, path: Path
) -> Method:
    """Make the checkpoint's network with its weights. A user's own must be `given`."""
    settings = _settings(saved, scaler.get("scaling"), given, path)
    state = {name: _array(tensor) for name, tensor in saved["state_dict"].items()}
    with running_user_model(settings):
        method: Any = make_method(settings, context)
        if isinstance(settings, UserCard) and not settings.is_subclass:
            state = _wrapped(state, method.fitted, scaler)
            method.module.has_class_scores &= method.module.added_head is None
        method.fitted = state
    return method


def _settings(saved: dict[str, Any], scaling: str | None, given: Any, path: Path) -> Card:
    if given is None:
        card = next((c for c in all_cards().values() if c.target == saved.get("module")), None)
        if card is None:
            raise InputError(
                f"{path} holds weights of a class of your own, and no code. "
                f"Name the class too, with method= or --method FILE.py:NAME."
            )
    elif isinstance(given, str) and not names_a_file(given):
        card = find_card(given)
    else:
        card = card_with_target(given) or (model := UserModel.of(given)).card
    if not issubclass(card, NetworkCard):
        raise InputError(f"{path} is a network's checkpoint. Give its class as method=.")
    stored = saved.get("hyper_parameters", {})
    values = {n: v for n, v in stored.items() if n in card.model_fields and n != "sfreq"}
    if not issubclass(card, UserCard):
        return card.checked(values, str(path))
    if not card.is_subclass:  # the hyperparameters are all its own
        values = {"scaling": scaling}
    values["arguments"] = {name: v for name, v in stored.items() if name in model.defaults}
    return card.checked(values, str(path)).holding(model)


def _wrapped(
    state: dict[str, np.ndarray], blank: dict[str, np.ndarray], scaler: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Return the arrays of our wrapper. The network may have been a part of a LightningModule."""
    names = [name.removeprefix("network.") for name in blank if name.startswith("network.")]
    prefixes = [key.removesuffix(names[0]) for key in state if key.endswith(names[0])]
    fitting = [prefix for prefix in prefixes if all(prefix + name in state for name in names)]
    if len(fitting) != 1 and "" not in fitting:
        raise ValueError(f"it has the network's weights {len(fitting)} times, and not once")
    statistics = {name: _array(scaler[name]) for name in ("mean", "spread") if scaler}
    prefix = min(fitting, key=len)
    ours = {f"network.{key[len(prefix) :]}": state[key] for key in state if key.startswith(prefix)}
    return blank | statistics | ours


def _array(tensor: Any) -> np.ndarray:
    return (tensor.float() if tensor.is_floating_point() else tensor).numpy()
