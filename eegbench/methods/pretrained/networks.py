"""braindecode's encoders behind one interface, and as methods: frozen, probed or fine-tuned."""

import json
import os
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
import torch
from torch import Tensor, nn

from eegbench.datamodules.scaling import FLAT_MICROVOLTS, z_score
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.io.files import digest
from eegbench.methods.base import Context, Method
from eegbench.methods.baselines.linear import LinearProbe
from eegbench.methods.braindecode_models import models
from eegbench.methods.classifier import Classifier
from eegbench.methods.pretrained.settings import bipolar_rows
from eegbench.methods.pretrained.weights import Tensors, misfit, read_tensors, without

PATCH = 200  # samples, which is a second
UNIT_MICROVOLTS = 100
BIOT_QUANTILE = 0.95
REVE_CLIP = 15
REVE_HEAD_WIDTH = 64
TOKENS_AT_ONCE = 4096
HEAD_GAIN = 10


class HubEncoder(nn.Module):
    """Cuts a window into pieces of whole seconds, and averages the tokens of all of them.

    The network's size is read from the shapes of its weights.
    """

    title: ClassVar[str]
    unneeded: ClassVar[tuple[str, ...]] = ()
    """Parts of published weights that serve only their pretraining, or an old head."""
    assumed: ClassVar[dict[str, Any]] = {}
    """braindecode's arguments that no shape tells."""
    width: int

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__()
        self.channels, self.settings = context.channels, settings
        self.n_seconds = min(context.n_times // PATCH, int(settings.piece_seconds))
        if not self.n_seconds:
            raise InputError(f"{self.title} needs windows of 1 s or more. Set a longer window.")
        path = settings.weights_file()
        remedy = f"Use the files of {type(settings).model_fields['weights'].default}."
        state = without(read_tensors(path, self.title, remedy), "final_layer", *self.unneeded)
        try:
            self.network = self.build(state)
        except (LookupError, ValueError, AssertionError, ArithmeticError) as error:
            cause = f"{type(error).__name__}: {error}"
        else:
            for name in ("final_layer", *self.unneeded):
                if isinstance(getattr(self.network, name, None), nn.Module):
                    setattr(self.network, name, nn.Identity())
            cause = misfit(self.network, state) or self._other_configuration(path)
        if cause:
            raise InputError(f"{path} does not fit braindecode's {self.title} ({cause}). {remedy}")
        self.network.load_state_dict(state)

    def build(self, state: Tensors) -> Any:
        """Make the network for these tensors, which it may shorten to what the window needs."""
        raise NotImplementedError

    def tokens(self, pieces: Tensor) -> Tensor:
        """(pieces, channels, time) in microvolts -> (pieces, ..., width)."""
        raise NotImplementedError

    def forward(self, signal: Tensor) -> Tensor:
        length = self.n_seconds * PATCH
        pieces = signal.unfold(-1, length, length).transpose(1, 2).flatten(0, 1)
        return self.tokens(pieces).reshape(len(signal), -1, self.width).mean(dim=1)

    @property
    def sizes(self) -> dict[str, int]:
        return {"n_chans": len(self.channels), "n_times": self.n_seconds * PATCH}

    def require_known(self, names: list[str], known: Any) -> None:
        pairs = zip(self.channels, names, strict=True)
        if unknown := [channel for channel, name in pairs if name not in known]:
            raise InputError(
                f"{self.title} knows no {', '.join(unknown)}. Choose others with --channels."
            )

    def _other_configuration(self, weights: Path) -> str:
        path = weights.with_name("config.json")
        try:
            stated = dict(json.loads(path.read_bytes())) if self.assumed and path.is_file() else {}
        except (ValueError, TypeError):
            return "its config.json cannot be read"
        others = [name for name, value in self.assumed.items() if stated.get(name, value) != value]
        return ", ".join(f"config.json must have {n} = {self.assumed[n]}" for n in others)


def _depth(state: Tensors, prefix: str) -> int:
    return len({n.removeprefix(prefix).split(".")[0] for n in state if n.startswith(prefix)})


def _first_electrodes(channels: tuple[str, ...]) -> list[str]:
    """Return the channels' names, a bipolar one's being its first electrode's."""
    return [name.partition("-")[0].upper() for name in channels]


class Labram(HubEncoder):
    title = "LaBraM"

    def build(self, state: Tensors) -> Any:
        self.names = _first_electrodes(self.channels)
        self.require_known(
            self.names, {name.upper() for name in models.labram.LABRAM_CHANNEL_ORDER}
        )
        state["temporal_embedding"] = state["temporal_embedding"][:, : self.n_seconds + 1]
        network = models.Labram(
            **self.sizes,
            n_outputs=0,
            num_layers=_depth(state, "blocks."),
            use_mean_pooling="fc_norm.weight" in state,
        )
        self.width = network.embed_dim
        return network

    def tokens(self, pieces: Tensor) -> Tensor:
        scaled = pieces / UNIT_MICROVOLTS
        return self.network(scaled, return_features=True, ch_names=self.names)["features"]


class Cbramod(HubEncoder):
    title = "CBraMod"
    unneeded = ("proj_out",)  # it reconstructs masked patches, and the authors drop it too
    assumed: ClassVar[dict[str, Any]] = {"nhead": 8}

    def build(self, state: Tensors) -> Any:
        hidden, self.width = state["encoder.layers.0.linear1.weight"].shape
        depth = _depth(state, "encoder.layers.")
        return models.CBraMod(n_layer=depth, dim_feedforward=hidden, return_encoder_output=True)

    def tokens(self, pieces: Tensor) -> Tensor:
        return self.network(pieces / UNIT_MICROVOLTS)


class Biot(HubEncoder):
    title = "BIOT"
    unneeded = ("encoder.index",)
    assumed: ClassVar[dict[str, Any]] = {"num_heads": 8, "hop_length": 100}
    montage: Tensor

    def build(self, state: Tensors) -> Any:
        n_known, self.width = state["encoder.channel_tokens.weight"].shape
        rows = {i: row for i, row in bipolar_rows(self.channels).items() if i < n_known}
        if not rows:
            raise ValueError(f"its {n_known} channels hold no pair of the data's")
        self.register_buffer("montage", torch.tensor(list(rows.values())), persistent=False)
        network = models.BIOT(
            embed_dim=self.width,
            num_layers=_depth(state, "encoder.transformer.layers.layers."),
            **self.sizes | {"n_chans": n_known},
            n_outputs=1,
        )
        network.encoder.index = torch.tensor(list(rows))  # each pair keeps its own token
        return network

    def tokens(self, pieces: Tensor) -> Tensor:
        bipolar = self.montage @ pieces
        size = bipolar.abs().quantile(BIOT_QUANTILE, dim=-1, keepdim=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A window was not provided")  # as in pretraining
            return self.network.encoder(bipolar / size.clamp(min=FLAT_MICROVOLTS))


class Reve(HubEncoder):
    title = "REVE"
    unneeded = ("cls_query_token",)
    assumed: ClassVar[dict[str, Any]] = {
        "head_dim": REVE_HEAD_WIDTH,
        "freqs": 4,
        "patch_overlap": 20,
    }
    positions: Tensor

    def build(self, state: Tensors) -> Any:
        bank = _read_positions(self.settings.positions_file())
        names = _first_electrodes(self.channels)
        self.require_known(names, bank)
        self.register_buffer("positions", torch.stack([bank[n] for n in names]), persistent=False)
        self.width, hidden = state["transformer.layers.0.1.net.3.weight"].shape
        inner = state["transformer.layers.0.0.to_out.weight"].shape[1]
        # Unless it finds a bank in this folder, braindecode downloads one, even offline.
        with TemporaryDirectory() as folder, patch.dict(os.environ, REVE_POSITIONS_PATH=folder):
            Path(folder, "reve_positions.json").write_text('{"unused": [0, 0, 0]}')
            return models.REVE(
                **self.sizes,
                n_outputs=1,
                embed_dim=self.width,
                depth=_depth(state, "transformer.layers."),
                heads=inner // REVE_HEAD_WIDTH,
                mlp_dim_ratio=(hidden + 0.5) / self.width,  # braindecode rounds down
            )

    def tokens(self, pieces: Tensor) -> Tensor:
        scaled = z_score(pieces).clamp(-REVE_CLIP, REVE_CLIP)
        positions = self.positions.expand(len(pieces), -1, -1)
        return self.network(scaled, pos=positions, return_features=True)["features"]


def _read_positions(path: Path) -> dict[str, Tensor]:
    try:
        bank = json.loads(path.read_bytes())
        places = torch.tensor(list(bank.values()), dtype=torch.float32).reshape(len(bank), 3)
    except (ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path} does not give three coordinates for each electrode. Fetch it again."
        ) from error
    return dict(zip(map(str.upper, bank), places, strict=True))


ENCODERS: dict[str, type[HubEncoder]] = {
    "labram": Labram,
    "cbramod": Cbramod,
    "biot": Biot,
    "reve": Reve,
}


def make_encoder_method(settings: Any, context: Context) -> Method:
    if settings.transfer == "fine-tune":
        return FineTuned.as_method(settings, context)
    frozen = Frozen(settings, context)
    return LinearProbe(frozen) if settings.transfer == "linear-probe" else frozen


class Frozen(Method):
    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.encoder = ENCODERS[settings.name](settings, context).to(context.device).eval()

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        """A kept model names its weights, and must not answer with others."""
        return {"digest": np.array(digest(self.settings.contents()))}

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        if "digest" in arrays and arrays["digest"] != self.fitted["digest"]:
            raise InputError(
                f"The weights in {self.settings.weights} are not those that this model was made "
                f"with. Put those back, or make it again."
            )

    def fit(self, train: Windows, validation: Windows) -> None:
        """Do nothing, as the encoder is frozen."""

    def embed(self, windows: Windows) -> np.ndarray:
        n_tokens = len(self.context.channels) * windows.n_times // PATCH
        with torch.no_grad():
            means = [
                self.encoder(torch.tensor(chunk.array(), device=self.context.device)).cpu()
                for chunk in windows.chunks(max(1, TOKENS_AT_ONCE // n_tokens))
            ]
        return torch.cat(means).numpy()

    def facts(self) -> dict[str, Any]:
        parameters = sum(parameter.numel() for parameter in self.encoder.parameters())
        return {"parameters": parameters, "latent_size": self.encoder.width}


class FineTuned(Classifier):
    """The encoder and a new linear head, trained together with cross-entropy."""

    def make_network(self) -> nn.Module:
        return ENCODERS[self.settings.name](self.settings, self.context)

    def make_other_parts(self) -> None:
        width = self.network.width
        # Mean tokens differ little between windows, so the head sees them standardised.
        self.standardise = nn.BatchNorm1d(width, affine=False)
        self.head = nn.Linear(width, self.context.n_classes)
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)  # or a random head's gradients would undo the pretraining

    def embed(self, signal: Tensor) -> Tensor:
        return self.network(signal)

    def forward(self, signal: Tensor) -> Tensor:
        # Under Adam this makes the head learn that much faster than the encoder.
        return HEAD_GAIN * self.head(self.standardise(self.embed(signal)))
