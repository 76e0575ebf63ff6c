"""With random weights: the pretrained ones are no part of the tests."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import torch

from eegbench.datamodules.windows import windows_of
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import csv_rows, job_of, small_corpus, write_labram_weights

RUN = "run ladder --method labram --dataset synthetic --protocol other-day --people 2".split()


def test_the_embedding_is_the_mean_patch_token_of_braindecodes_network(tmp_path):
    network = write_labram_weights(tmp_path)
    job, split = job_of(
        small_corpus(2, 40.0),
        "labram",
        OtherRun(window=30, validation_share=0),
        weights=str(tmp_path),
        piece_seconds=15,
    )
    probes = windows_of(job.signal, split.test)[:1]
    pieces = torch.cat(torch.from_numpy(probes.array() / 100).chunk(2, dim=-1))
    with torch.no_grad():
        tokens = network(pieces, return_features=True, ch_names=["FP1", "C3", "C4", "PZ"])
    expected = tokens["features"].mean(dim=(0, 1))
    np.testing.assert_allclose(fit(job, split, "cpu").embed(probes)[0], expected, atol=1e-5)


def test_other_weights_in_the_same_folder_are_another_question(cli):
    network = write_labram_weights(Path("weights"))
    assert cli(*RUN, "--set", "weights=weights").code == 0
    assert csv_rows(cli, method="labram", metric="crr")
    Path("weights/model.safetensors").unlink()
    torch.save({n: 2 * v for n, v in network.state_dict().items()}, "weights/pytorch_model.bin")
    finished = cli(*RUN, "--set", "weights=weights")
    assert (finished.code, "1 left to run" in finished.err) == (0, True)


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


def test_weights_that_are_absent_or_hold_code_are_refused(cli):
    finished = cli(*RUN, "--set", "weights=nowhere")
    assert (finished.code, "nowhere, which is no folder" in finished.err) == (2, True)
    torch.save({"weight": Touches()}, "pytorch_model.bin")
    assert "holds no weights of LaBraM" in cli(*RUN, "--set", "weights=.").err
    assert not Path("touched").exists()


@pytest.mark.parametrize("status", [200, 403])
@pytest.mark.slow
def test_weights_are_fetched_from_the_hub_or_the_run_goes_on_without(tmp_path, status):
    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(status)
            self.send_header("X-Repo-Commit", "0" * 40)
            self.send_header("ETag", '"1"')
            self.send_header("Content-Length", "7")
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(b"weights")

    code = (
        "from eegbench.methods.pretrained.weights import *; "
        f"fetch_weights('lab/model', Path({str(tmp_path / 'data')!r})); "
        "path = find_weights('lab/model'); print(path and path.read_text())"
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        of_hub = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HF_HOME": str(tmp_path)}
        # The library reads its variables once, at import.
        kept = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
        finished = subprocess.run(
            [sys.executable, "-c", code],
            env=kept | of_hub,
            capture_output=True,
            text=True,
            check=True,
        )
        server.shutdown()
    assert finished.stdout.strip() == ("weights" if status == 200 else "None")
    assert ("could not be downloaded" in finished.stderr) == (status == 403)
    assert (tmp_path / "data/weights/lab/model/model.safetensors").is_file() == (status == 200)
