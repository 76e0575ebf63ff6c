from collections.abc import Sequence

from pydantic import Field, PositiveFloat

from eegbench.hashing import file_hash
from eegbench.methods.card import Card
from eegbench.methods.weights import fetch_weights, find_weights
from eegbench.protocols.base import Task


class LabramCard(Card):
    name = "labram"
    title = "LaBraM from braindecode, pretrained and frozen"
    reference = "Jiang, Zhao, Lu, ICLR 2024"
    target = "eegbench.methods.labram:Labram"
    ladders = ()

    sfreq: float | None = Field(200.0, ge=200, le=200)
    weights: str = Field(
        "braindecode/labram-pretrained", min_length=1, description="a hub's model, or a folder"
    )
    piece_seconds: PositiveFloat = Field(10, ge=1, description="longer windows are cut into these")

    def obstacle(self, task: Task, channels: Sequence[str]) -> str:
        if find_weights(self.weights) is not None:
            return ""
        return (
            f"the weights {self.weights} are not on disk; run with --profile cpu or paper where "
            f"there is a network, or name their folder with --set weights=FOLDER"
        )

    def fetch(self) -> None:
        fetch_weights(self.weights)

    def contents(self) -> dict[str, str]:
        path = find_weights(self.weights)
        return {"weights": file_hash(path)} if path else {}
