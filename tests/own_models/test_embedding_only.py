"""Models without class scores, frozen ones, and heads that training does not reach."""

from functools import partial

import lightning
import numpy as np
import pytest
import torch
from torch import nn

import eegbench
from eegbench import InputError
from tests.helpers import scores_in, value
from tests.own_models.models import Lit, Net

STEPS = 25


class Encoder(nn.Module):
    def __init__(self, n_chans, width=16):
        super().__init__()
        self.filters = nn.Conv1d(n_chans, width, 9)

    def forward(self, signal):
        return self.filters(signal).var(dim=-1).log()


class Metric(lightning.LightningModule):
    def __init__(self, n_chans, width=16):
        super().__init__()
        self.encoder = Encoder(n_chans, width)

    def training_step(self, batch, batch_idx):
        unit = nn.functional.normalize(self.encoder(batch[0]))
        is_same = (batch[1][:, None] == batch[1]).float()
        return nn.functional.cross_entropy(10 * unit @ unit.T, is_same / is_same.sum(1, True))

    def configure_optimizers(self):
        return torch.optim.AdamW(self.parameters(), 0.02)


class Embeds(Metric):
    def embed(self, signal):
        return self.encoder(signal)


class Forwards(Metric):
    forward = Embeds.embed


class Siamese(Embeds):
    def forward(self, first, second):
        return self.embed(first) - self.embed(second)


class DummyHead(Embeds):
    def __init__(self, n_chans, n_outputs):
        super().__init__(n_chans)
        self.head = nn.Linear(16, n_outputs)

    def forward(self, signal):
        return self.head(self.embed(signal))


class Zeros(Embeds):
    def forward(self, signal):
        return torch.zeros(len(signal), 4)


@pytest.mark.slow
def test_every_way_to_write_one_metric_learner_gives_the_same_scores(evaluate, capsys):
    table = evaluate([Embeds, Forwards, Siamese, DummyHead, Zeros], steps=STEPS)
    rows = table[table.metric == "crr"].set_index("method")
    first, *others = scores_in("runs").values()
    assert (rows.value.min() > 60, others) == (True, [first] * 4)
    flagged = rows.index[rows["flags"].str.contains("untrained-head")]
    assert sorted(flagged) == ["DummyHead", "Zeros"]
    assert capsys.readouterr().err.count("is flagged untrained-head") == 2


def test_an_embedding_as_wide_as_there_are_people_is_not_taken_for_scores(evaluate):
    table = evaluate(partial(Forwards, width=4), steps=STEPS, keep_weights=True)
    matched = evaluate(partial(Embeds, width=4), steps=STEPS)
    assert value(table) == value(matched)
    model = eegbench.load_model(table.attrs["weights"][0], partial(Forwards, width=4))
    assert not model._method.has_scores


def test_a_head_that_is_trained_is_not_flagged(evaluate):
    assert "untrained-head" not in evaluate(Lit, steps=STEPS)["flags"][0]


def test_a_torch_module_that_only_embeds_is_trained_as_with_a_linear_head(evaluate):
    table = evaluate([Encoder, Net], "unseen-people", steps=2, keep_weights=True)
    assert table[table.metric == "parameters"].value.nunique() == 1
    assert len(table.attrs["weights"]) == 4


@pytest.mark.parametrize("kind", [Encoder, Forwards, partial(Net, n_outputs=7)])
def test_a_frozen_module_is_not_trained(evaluate, kind):
    frozen = kind(8).requires_grad_(False)
    table = evaluate(frozen, keep_weights=True)
    kept = np.load(table.attrs["weights"][0])
    for name, weights in frozen.state_dict().items():
        assert np.array_equal(kept[f"arrays/network.{name}"], weights)
    assert value(table) > 40


def test_a_module_that_gives_nothing_is_refused(evaluate):
    with pytest.raises(InputError, match="neither `forward` nor `embed`"):
        evaluate(Metric)
