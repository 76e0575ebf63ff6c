"""Models as users write them."""

import lightning
import torch
from torch import nn


class Net(nn.Module):
    def __init__(self, n_chans, n_outputs, width=16):
        super().__init__()
        self.filters = nn.Conv1d(n_chans, width, 9)
        self.final_layer = nn.Linear(width, n_outputs)

    def forward(self, signal):
        return self.final_layer(self.filters(signal).var(dim=-1).log())


class NoEmbedding(nn.Module):
    def __init__(self, n_channels, n_samples, num_classes):
        super().__init__()
        self.layer = nn.Linear(n_channels * n_samples, num_classes)

    def forward(self, signal):
        return self.layer(signal.flatten(1))


class Lit(lightning.LightningModule):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.save_hyperparameters()
        self.net = Net(n_chans, n_outputs)

    def forward(self, signal):
        return self.net(signal)

    def training_step(self, batch, batch_idx):
        inputs, labels = batch
        return nn.functional.cross_entropy(self(inputs), labels)

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", self.training_step(batch, batch_idx))

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.02)
