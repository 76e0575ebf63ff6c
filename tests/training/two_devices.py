"""What test_two_devices.py runs. Lightning starts it again for the second device."""

import json
import sys
from pathlib import Path

import torch
from torch.utils.data import DataLoader, TensorDataset

from tests.methods.test_lightning import data_for, small, trainer

PAPERS = ("etst", "gct-eegnet", "clt", "gc-vase", "mcl-swt")


def scores(devices):
    """Score an untrained network, on batches and windows that two devices cannot share evenly."""
    torch.manual_seed(0)
    data = data_for("etst", probe_seconds=2)
    data.batch_size, data.test, data.validation = 8, data.test[:20], data.validation[:5]
    model, users_trainer = small("etst", data), trainer(devices=devices)
    rows = TensorDataset(torch.tensor(data.test.array())[:9], torch.tensor(data.test.labels)[:9])
    return [
        *users_trainer.test(model, datamodule=data, verbose=False),
        *users_trainer.validate(model, datamodule=data, verbose=False),
        *trainer(devices=devices).validate(model, DataLoader(rows, 2), verbose=False),
    ]


def trained(name, **changes):
    """Return the steps of a fit, and how far the devices' weights differ after it."""
    data = data_for(name)
    model = small(name, data, **changes)
    users_trainer = trainer(devices=2, max_epochs=2, limit_train_batches=2, limit_val_batches=1)
    users_trainer.fit(model, datamodule=data)
    first, second = model.all_gather(torch.nn.utils.parameters_to_vector(model.parameters()))
    return users_trainer.global_step, (first - second).abs().max().item()


if __name__ == "__main__":
    found = {"scores": scores(2)} | {name: trained(name) for name in PAPERS}
    found |= {f"{name} ablation": trained(name, contrast=False) for name in ("clt", "gc-vase")}
    if torch.distributed.get_rank() == 0:
        Path(sys.argv[1], "found.json").write_text(json.dumps(found))
