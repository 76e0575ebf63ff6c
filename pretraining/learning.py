"""How people vary, in closed form; then the gates, on trials of enrolment and probes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from eegbench.methods.signet.encoder import GROUP_SIZE, Arrays, gated, variation, whitening
from pretraining.recordings import Group

BETWEEN_RECORDINGS = 1.0  # its weight, beside the variation between windows
CORRELATION_STEPS = 512  # finer ones only make the file larger
HIDDEN = 32
# Longer training, or less decay, learns the people and not what they share.
STEPS, LEARNING_RATE, WEIGHT_DECAY = 300, 6e-3, 3.0
GALLERIES, PEOPLE, ENROLLED, PROBES = 3, 14, 10, 4
MIXING = 0.3  # of other people into each, which makes new ones


def learn_variation(groups: Sequence[Group]) -> Arrays:
    """Return the mean of the features, and their covariance within a person."""
    full = [group for group in groups if group.n_channels == GROUP_SIZE]
    shares = [group.share for group in full]
    covariance = np.average([_covariance(group.centred) for group in full], axis=0, weights=shares)
    spread = np.sqrt(np.diag(covariance))
    correlations = np.triu(covariance / np.outer(spread, spread), 1)
    return {
        "mean": np.average([group.mean for group in full], axis=0, weights=shares).astype(
            np.float32
        ),
        "spread": spread.astype(np.float32),
        "correlations": np.round(correlations * CORRELATION_STEPS) / CORRELATION_STEPS,
    }


def _covariance(features: np.ndarray) -> np.ndarray:
    means = features.mean(axis=2)
    windows = (features - means[:, :, None]).reshape(-1, features.shape[-1])
    changes = (means[:, 0] - means[:, 1]) / 2**0.5
    between = BETWEEN_RECORDINGS * changes.T @ changes / len(changes)
    return windows.T @ windows / len(windows) + between


def learn_gates(groups: Sequence[Group], arrays: Arrays, steps: int = STEPS) -> Arrays:
    torch.manual_seed(0)
    matrices = {n: whitening(variation(arrays, n)) for n in {group.n_channels for group in groups}}
    whitened = [
        torch.from_numpy(group.centred) @ torch.tensor(matrices[group.n_channels])
        for group in groups
    ]
    weights, shares = _first_weights(len(arrays["mean"])), torch.tensor([g.share for g in groups])
    sharpness, offset = torch.tensor(3.0, requires_grad=True), torch.zeros((), requires_grad=True)
    vectors = [weight for weight in weights.values() if weight.ndim == 1]
    decayed = [weight for weight in weights.values() if weight.ndim == 2]
    optimizer = torch.optim.AdamW(decayed, weight_decay=WEIGHT_DECAY)
    optimizer.add_param_group({"params": [*vectors, sharpness, offset], "weight_decay": 0})
    for step in range(steps):
        done = (step + 0.5) / steps
        for options in optimizer.param_groups:
            options["lr"] = LEARNING_RATE * min(10 * done, np.cos(done * np.pi / 2) ** 2)
        optimizer.zero_grad()
        for index in torch.multinomial(shares, GALLERIES, replacement=True).tolist():
            embedded = gated(_gallery(whitened[index]), weights, groups[index].n_channels, torch)
            _loss(embedded, sharpness, offset).backward()
        optimizer.step()
    return {name: weight.detach().numpy() for name, weight in weights.items()}


def _first_weights(width: int) -> dict[str, torch.Tensor]:
    """Return the weights with which the encoder is whitening alone."""
    weights = {name: 0.02 * torch.randn(width, HIDDEN) for name in ("from_value", "from_size")}
    weights |= {name: torch.zeros(width, HIDDEN) for name in ("to_correction", "to_gate")}
    weights |= {name: torch.zeros(HIDDEN, 1) for name in ("to_weight", "to_doubt")}
    weights |= {"gate_bias": torch.zeros(width), "hidden_bias": torch.zeros(HIDDEN)}
    weights["doubt_bias"] = torch.tensor([0.1])
    return {name: weight.requires_grad_() for name, weight in weights.items()}


def _gallery(features: torch.Tensor) -> torch.Tensor:
    """Return (people, windows, features): some of one of a person's recordings, then the other."""
    people = torch.randperm(len(features))[:PEOPLE, None]
    sides = torch.randint(2, people.shape) ^ (torch.arange(ENROLLED + PROBES) >= ENROLLED)
    windows = features[people, sides, torch.randint(features.shape[2], sides.shape)]
    mixing = MIXING * torch.randn(len(people), len(people)) / len(people) ** 0.5
    return windows + (mixing @ windows.mean(dim=1))[:, None]


def _loss(embedded: torch.Tensor, sharpness: torch.Tensor, offset: torch.Tensor) -> torch.Tensor:
    """Return a loss with one threshold for all people and windows of a gallery, as in an EER."""
    templates = functional.normalize(embedded[:, :ENROLLED].mean(dim=1), dim=-1)
    scores = sharpness.exp() * functional.normalize(embedded[:, ENROLLED:], dim=-1) @ templates.T
    is_genuine = torch.eye(len(embedded), dtype=torch.bool)[:, None].expand_as(scores)
    genuine, impostor = scores[is_genuine], scores[~is_genuine]
    threshold = (genuine.mean() + impostor.mean()) / 2 + offset
    softplus = functional.softplus
    return softplus(threshold - genuine).mean() + softplus(impostor - threshold).mean()
