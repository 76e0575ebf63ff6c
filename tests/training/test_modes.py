"""A part that its maker froze stays in evaluation mode, as under Lightning's own Trainer."""

import lightning
import pytest
import torch
from torch import nn

import eegbench
from eegbench.methods.classifier import Classifier, Stage
from tests.helpers import small_corpus

SEEN = set()


class Plain(nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.encoder = nn.Sequential(nn.BatchNorm1d(n_chans), nn.Dropout())
        self.encoder.requires_grad_(False).eval()
        self.dropout, self.final_layer = nn.Dropout(), nn.Linear(n_chans, n_outputs)

    def embed(self, signal):
        if torch.is_grad_enabled() and len(signal) > 3:  # not a trial call
            SEEN.add((*(part.training for part in self.encoder), self.dropout.training))
        return self.dropout(self.encoder(signal.std(dim=-1)))

    def forward(self, signal):
        return self.final_layer(self.embed(signal))


def loaded_for_inference(n_chans, n_outputs):
    return Plain(n_chans, n_outputs).eval()


class Lightning(Plain, lightning.LightningModule):
    def training_step(self, batch):
        return nn.functional.cross_entropy(self(batch[0]), batch[1])

    def validation_step(self, batch):
        self.log("val_loss", self.training_step(batch))

    def configure_optimizers(self):
        return torch.optim.Adam(self.final_layer.parameters())


class Staged(Classifier):
    def make_network(self):
        return Plain(len(self.context.channels), self.context.n_classes)

    def stages(self, train):
        return [Stage("first", 2), Stage("second", 1, convert=lambda windows: windows)]


@pytest.mark.parametrize("model", [Plain, loaded_for_inference, Lightning, Staged])
def test_only_the_frozen_part_is_in_evaluation_mode(model, tmp_path):
    SEEN.clear()
    options = {"steps": 12, "batch_size": 64, "out": tmp_path}
    eegbench.evaluate(model, small_corpus().dataset, "other-run", **options)
    assert {(False, False, True)} == SEEN
