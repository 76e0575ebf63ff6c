"""The cards of braindecode's pretrained encoders. No ladder runs them unasked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field, PositiveFloat

from eegbench.errors import InputError
from eegbench.io.cache import cached_file_hash
from eegbench.methods.card import Augmentations, Card, Effort, Examples, NetworkCard, Sampler
from eegbench.methods.pretrained.weights import fetch_weights, find_weights
from eegbench.protocols.base import Task

Transfer = Literal["frozen", "linear-probe", "fine-tune"]
# Data sets that hold another's recordings.
HOLDS = {
    "eegmmidb-16": ("eegmmidb",),
    "combined": ("deap", "eegmmidb", "uci-eeg"),
    "moabb:physionetmi": ("eegmmidb",),
    "moabb:bnci2014_001": ("bci-iv-2a",),
    "moabb:bnci2014_004": ("bci-iv-2b",),
}
# Of a frozen encoder's embedding, only the signal that it is given can be tuned.
FROZEN_SPACE = {"highpass": [0.5, 1, 4, 8]}
PROBE_SPACE = {"inverse_penalty": (1e-4, 100.0)}
# BIOT's, in the order of its channel tokens.
PAIRS = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("FP1-F3", "F3-C3", "C3-P3", "P3-O1", "FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
    *("C3-A2", "C4-A1"),
)
FINE_TUNING = (
    "learning_rate",
    "weight_decay",
    "batch_size",
    "epochs",
    "steps",
    "sampler",
    "augment",
)
REVE_POSITIONS = "brain-bzh/reve-positions"
POSITION_FILES = ("positions.json", "reve_positions.json")
# Appendix B of REVE's paper, in part: MOABB's sets of left and right hand, and OpenNeuro's.
REVE_MOABB = "Cho2017 Lee2019_MI Liu2024 Shin2017A Weibo2014 Zhou2016 Schirrmeister2017 Dreyer2023"
REVE_OPENNEURO = """
    1787 2680 2721 2778 3004 3690 3775 3825 3846 3885 3887 3969 4043 4147 4148 4152 4264 4279 4284
    4315 4324 4356 4357 4395 4408 4477 4561 4572 4582 4603 4706 4816 4817 4840 4902 4951 5089 5095
    5121 5189 5262 5273 5505 5506 5507 5508 5509 5510 5511 5512 5514 5586 5594 5620 5697
"""


def bipolar_rows(channels: Sequence[str]) -> dict[int, list[float]]:
    """Return the channels' weights in each pair that they can make, by its place in `PAIRS`."""
    names, rows = [name.upper() for name in channels], {}
    for place, pair in enumerate(PAIRS):
        signs = (
            {pair: 1.0} if pair in names else dict(zip(pair.split("-"), (1.0, -1.0), strict=True))
        )
        if signs.keys() <= set(names):
            rows[place] = [signs.get(name, 0.0) for name in names]
    return rows


def datasets_in(dataset: str) -> set[str]:
    """Return the names of the data sets whose recordings this one holds."""
    return set(HOLDS.get(dataset.lower(), [dataset.lower()]))


class TransferCard(Card):
    """The settings of any encoder that starts from weights in a file."""

    published_pretraining: ClassVar[tuple[str, ...]] = ()
    """The data sets that its paper names, of those that eegbench can tell by name."""
    search_space = {**NetworkCard.search_space, **FROZEN_SPACE, **PROBE_SPACE}
    embedding_space = FROZEN_SPACE

    weights: str | None = Field(None, min_length=1, description="a hub's model, or a folder")
    transfer: Transfer | None = Field(None, description="unasked, all that is trainable is trained")
    inverse_penalty: float = Field(1.0, gt=0, description="of a linear probe: scikit-learn's C")
    pretrained_on: tuple[str, ...] | None = Field(
        None, description="the data sets that the weights have seen, whose cells are flagged"
    )

    def was_pretrained_on(self, dataset: str) -> bool:
        seen = self.published_pretraining if self.pretrained_on is None else self.pretrained_on
        return any(datasets_in(dataset) & datasets_in(name) for name in seen)

    def weights_file(self) -> Path:
        if path := find_weights(self.weights or ""):
            return path
        raise InputError(f"No model can be made, as {self._why_no_weights()}.")

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        return self._why_no_weights() if self.weights and not find_weights(self.weights) else ""

    def fetch_into(self, data_dir: Path) -> None:
        if self.weights:
            fetch_weights(self.weights, data_dir)

    def contents(self) -> dict[str, str]:
        path = self.weights and find_weights(self.weights)
        return super().contents() | ({"weights": cached_file_hash(path)} if path else {})

    def active_values(self) -> dict[str, Any]:
        idle = ["pretrained_on", *([] if self.transfer == "linear-probe" else PROBE_SPACE)]
        return {name: v for name, v in super().active_values().items() if name not in idle}

    def idle_settings(self) -> tuple[str, ...]:
        """Leave the filter out of the search where the encoder is trained."""
        by_transfer: dict[str | None, list[str]] = {
            "frozen": [*NetworkCard.search_space, *PROBE_SPACE],
            "linear-probe": [*NetworkCard.search_space],
        }
        return (*self.unused, *by_transfer.get(self.transfer, [*FROZEN_SPACE, *PROBE_SPACE]))

    def _why_no_weights(self) -> str:
        return (
            f"the weights {self.weights} are not on disk; run with --profile cpu or paper where "
            f"there is a network (logged in, if the hub gates them), or name their folder with "
            f"--set weights=FOLDER"
        )


def _weights(default: str) -> Any:
    return Field(default, min_length=1, description="a hub's model, or a folder")


class EncoderCard(TransferCard):
    target = "eegbench.methods.pretrained.networks:make_encoder_method"
    ladders = ()
    budgets = {"cpu": {"steps": 300}, "smoke": {"steps": 3, "batch_size": 8}}
    search_space = {**TransferCard.search_space, "learning_rate": (1e-5, 1e-3)}
    # The rest of what a `Classifier` is trained by.
    optimizer: ClassVar[str] = "adamw"
    schedule: ClassVar[str] = "cosine"
    patience: ClassVar[None] = None
    mixed_precision: ClassVar[bool] = False
    compile: ClassVar[bool] = False
    cuda_graphs: ClassVar[bool] = False

    sfreq: float | None = Field(200.0, ge=200, le=200)
    piece_seconds: PositiveFloat = Field(10, ge=1, description="longer windows are cut into these")
    transfer: Transfer = Field("frozen", description="what is trained")
    learning_rate: float = Field(1e-4, gt=0, description="of fine-tuning, at its peak")
    weight_decay: float = Field(0.01, ge=0, description="of fine-tuning")
    batch_size: int = Field(32, ge=2, description="of fine-tuning")
    epochs: int = Field(20, ge=1, description="of fine-tuning, at most")
    steps: int | None = Field(None, ge=1, description="of fine-tuning, at most")
    sampler: Sampler = None
    augment: Augmentations = None

    @property
    def is_random(self) -> bool:  # type: ignore[override]
        return self.transfer == "fine-tune"

    def active_values(self) -> dict[str, Any]:
        idle = {"frozen": ("transfer", *FINE_TUNING), "linear-probe": FINE_TUNING}
        values = super().active_values().items()
        return {name: value for name, value in values if name not in idle.get(self.transfer, ())}

    def effort(self, train: Examples) -> Effort:
        if self.transfer != "fine-tune":
            return super().effort(train)
        return NetworkCard(**self.model_dump(include=set(FINE_TUNING))).effort(train)


class LabramCard(EncoderCard):
    name = "labram"
    title = "LaBraM from braindecode, pretrained"
    reference = "Jiang, Zhao, Lu, ICLR 2024"
    published_pretraining = ("eegmmidb",)  # Appendix D of its paper

    highpass: PositiveFloat | None = 0.1
    lowpass: PositiveFloat | None = 75.0
    weights: str = _weights("braindecode/labram-pretrained")


class CbramodCard(EncoderCard):
    name = "cbramod"
    title = "CBraMod from braindecode, pretrained"
    reference = "Wang et al., ICLR 2025"

    highpass: PositiveFloat | None = 0.3
    lowpass: PositiveFloat | None = 75.0
    weights: str = _weights("braindecode/cbramod-pretrained")
    piece_seconds: PositiveFloat = Field(30, ge=1, description="longer windows are cut into these")


class BiotCard(EncoderCard):
    name = "biot"
    title = "BIOT from braindecode, pretrained"
    reference = "Yang, Westover, Sun, NeurIPS 2023"

    # Its authors filter nothing, but their clinical amplifiers let no offset or drift through.
    highpass: PositiveFloat | None = 0.1
    weights: str = _weights("braindecode/biot-pretrained-six-datasets-18chs")

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        if not bipolar_rows(channels):
            return f"BIOT needs both electrodes of at least one of {', '.join(PAIRS)}"
        return super().why_unsupported(task, channels)


class ReveCard(EncoderCard):
    name = "reve"
    title = "REVE from braindecode, pretrained"
    reference = "El Ouahidi et al., NeurIPS 2025"
    published_pretraining = (
        "bci-iv-2b",
        *(f"moabb:{name}" for name in REVE_MOABB.split()),
        *(f"ds00{number}" for number in REVE_OPENNEURO.split()),
    )

    highpass: PositiveFloat | None = 0.5
    weights: str = _weights("brain-bzh/reve-base")

    def positions_file(self) -> Path:
        if path := self._find_positions():
            return path
        raise InputError(f"No model can be made, as {self._why_no_positions()}.")

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        reason = super().why_unsupported(task, channels)
        return reason or ("" if self._find_positions() else self._why_no_positions())

    def fetch_into(self, data_dir: Path) -> None:
        super().fetch_into(data_dir)
        if find_weights(self.weights) and not self._positions_beside_weights():
            fetch_weights(REVE_POSITIONS, data_dir, POSITION_FILES[:1])

    def contents(self) -> dict[str, str]:
        path = self._find_positions()
        return super().contents() | ({"positions": cached_file_hash(path)} if path else {})

    def _positions_beside_weights(self) -> Path | None:
        paths = (Path(self.weights).expanduser() / name for name in POSITION_FILES)
        return next((path for path in paths if path.is_file()), None)

    def _find_positions(self) -> Path | None:
        return self._positions_beside_weights() or find_weights(REVE_POSITIONS, POSITION_FILES[:1])

    def _why_no_positions(self) -> str:
        return (
            f"REVE's electrode positions are not on disk; run where there is a network, or put "
            f"positions.json of {REVE_POSITIONS} in the folder of the weights"
        )
