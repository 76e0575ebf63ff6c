import numpy as np
import pytest
import torch

from eegbench.datamodules.windows import windows_of
from eegbench.methods import diagnostics
from eegbench.methods.gct_eegnet.module import shap_values
from eegbench.methods.gct_eegnet.network import GctEegnetNetwork
from eegbench.methods.gct_eegnet.settings import GctEegnetCard
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus


def fitted(name):
    job, split = job_of(small_corpus(), name, OtherRun())
    parts = (split.train, split.validation, split.test)
    seen = diagnostics.Seen(*(windows_of(job.signal, part, split.train.labels) for part in parts))
    return fit(job, split, "cpu"), seen


def test_shap_values_add_up_to_the_change_of_the_logit_and_spare_an_unused_channel():
    torch.manual_seed(0)
    network = GctEegnetNetwork(3, 128, 2, GctEegnetCard(kernels=4, features=4)).eval()
    network.over_channels.weight.data[:, 1] = 0
    bands, background = 30 * network.split(torch.randn(2, 1, 3, 128))
    values = shap_values(network, bands, background, torch.tensor([1]), draws=1000)
    start, end = (network.final_layer(network.embed_bands(x))[0, 1] for x in (background, bands))
    assert values.sum() == pytest.approx((end - start).item(), rel=0.15)
    assert not values[:, 1].any()


def test_received_attention_averages_one_and_finds_the_favoured_electrode():
    method, seen = fitted("clt")
    layer = method.module.network.electrode_attention
    layer.receiver.data.zero_()
    layer.sender.data[:] = torch.eye(63)
    layer.score.data.fill_(1)
    method.module.mean[:, 2] -= 10 * method.module.spread[:, 2]
    received = np.array(diagnostics.compute_view("attention", method, seen)["received"])
    assert received == pytest.approx(np.tile([0, 0, 4, 0], (5, 1)), abs=1e-3)


def test_tsne_keeps_each_point_with_its_person():
    method, seen = fitted("tangent-space")
    points, classes = map(np.array, diagnostics.tsne(method, seen).values())
    distances = np.linalg.norm(points[:, None] - points, axis=-1) + 1e9 * np.eye(len(points))
    assert np.mean(classes[distances.argmin(axis=1)] == classes) > 0.6  # chance is 0.25


def test_a_view_of_the_wrong_method_says_which_it_needs():
    with pytest.raises(ValueError, match="needs clt"):
        diagnostics.compute_view("attention", *fitted("band-power"))
