"""A small embedding network with an additive cosine margin (Wang et al. 2018, AM-softmax)."""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import ndtr

COLOURS = 3
HIDDEN, WIDTH = 256, 128
MARGIN, SCALE = 0.1, 10.0
NOISE = 0.7  # on inputs that vary by 1 within a person
BATCH, LEARNING_RATE, WEIGHT_DECAY = 256, 3e-3, 0.1
LAYERS = ("hidden_weight", "hidden_bias", "output_weight", "output_bias")


def morphed(signal: np.ndarray, strength: float, random: np.random.Generator) -> np.ndarray:
    """Give all (windows, channels, time) the same new gains, cross-talk and smooth colouring."""
    _, n_channels, n_times = signal.shape
    gains = np.exp(strength * (random.normal(size=(n_channels, 1)) + random.normal()))
    cross_talk = strength / 2 * random.normal(size=(n_channels, n_channels)) / n_channels**0.5
    mixing = gains * (np.eye(n_channels) + cross_talk)
    places = np.linspace(0, 1, n_times // 2 + 1) ** 0.5
    waves = np.cos(np.pi * np.outer(np.arange(1, COLOURS + 1), places))
    weights = random.normal(size=(n_channels, COLOURS)) / 2 + random.normal(size=COLOURS)
    colouring = np.exp(strength / 3 * weights @ waves).astype(np.float32)
    return irfft(rfft(mixing.astype(np.float32) @ signal) * colouring, n_times)


def stretched(signal: np.ndarray, factor: float) -> np.ndarray:
    """Play a signal faster by a factor, which moves every spectral peak. Its ends are mirrored."""
    times, last = np.arange(signal.shape[-1]), signal.shape[-1] - 1
    sources = np.abs(last / 2 + (times - last / 2) * factor)
    sources = last - np.abs(last - sources)
    return signal @ np.sinc(sources - times[:, None]).astype(np.float32)


def train_network(
    inputs: np.ndarray, labels: np.ndarray, steps: int, seed: int
) -> dict[str, np.ndarray]:
    """Return the trained weights. That takes seconds, and needs neither Lightning nor a GPU."""
    import torch
    from torch import nn
    from torch.nn import functional

    torch.manual_seed(seed)
    network = nn.Sequential(nn.Linear(inputs.shape[1], HIDDEN), nn.GELU(), nn.Linear(HIDDEN, WIDTH))
    centres = nn.Parameter(0.1 * torch.randn(labels.max() + 1, WIDTH))
    optimizer = torch.optim.AdamW([*network.parameters(), centres], weight_decay=WEIGHT_DECAY)
    for step in range(steps):
        done = (step + 0.5) / steps
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * min(
            10 * done, np.cos(done * np.pi / 2) ** 2
        )
        chosen = torch.randint(len(labels), [BATCH]).numpy()
        batch, truth = torch.from_numpy(inputs[chosen]), torch.from_numpy(labels[chosen])
        embedded = network(batch + NOISE * torch.randn_like(batch))
        cosines = functional.normalize(embedded) @ functional.normalize(centres).T
        logits = SCALE * (cosines - MARGIN * functional.one_hot(truth, len(centres)))
        optimizer.zero_grad()
        functional.cross_entropy(logits, truth).backward()
        optimizer.step()
    return {name: p.detach().numpy() for name, p in zip(LAYERS, network.parameters(), strict=True)}


def apply_network(inputs: np.ndarray, fitted: dict[str, np.ndarray]) -> np.ndarray:
    """Apply the network without torch, which takes longer to import than a probe to score."""
    hidden = inputs @ fitted["hidden_weight"].T + fitted["hidden_bias"]
    return (hidden * ndtr(hidden)) @ fitted["output_weight"].T + fitted["output_bias"]
