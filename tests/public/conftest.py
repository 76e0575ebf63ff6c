"""A loopback server that stands in for every publisher."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module

import pytest

from eegbench.datasets import download
from eegbench.datasets.public import eegmmidb, sleep_edf_20
from eegbench.datasets.public.muse import file_list
from eegbench.datasets.registry import DATASETS
from eegbench.io.files import file_hash


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if not self.server.answers:
            return super().do_GET()
        status, body, headers = self.server.answers.pop(0)
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    """Serves a folder, after the queued `answers`: each a status, a body and headers."""

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), partial(Handler, directory=folder))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.folder, self.asked, self.answers = folder, [], []
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def copy_of(self, name):
        """The folder of a data set's tiny copy, which is written when it is first wanted."""
        folder = self.folder / name
        if not folder.exists():
            address = {"url": f"{self.url}/{name}"} if name == "erp-core" else {}
            import_module(f"tests.tiny.{name.replace('-', '_')}").write(folder, **address)
        return folder


@pytest.fixture(scope="package")
def start_server(tmp_path_factory):
    started = []

    def start(tls=None):
        started.append(Server(tmp_path_factory.mktemp("published"), tls))
        return started[-1]

    yield start
    for running in started:
        running.shutdown()
        running.server_close()


@pytest.fixture(scope="package")
def _server(start_server):
    return start_server()


@pytest.fixture
def server(_server, monkeypatch, tmp_path):
    """Allow downloads, with every data set's address turned to the loopback server."""
    for name, dataset in DATASETS.items():
        if "url" in vars(dataset):  # an excerpt keeps that of its whole
            monkeypatch.setattr(dataset, "url", f"{_server.url}/{name}")
        if hasattr(dataset, "labels_url"):
            monkeypatch.setattr(dataset, "labels_url", f"{_server.url}/{name}/true_labels.zip")
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "FIRST_PAUSE_SECONDS", 0)
    download.forget_failures()
    _server.asked.clear()
    _server.answers.clear()
    return _server


@pytest.fixture
def published(server, monkeypatch):
    """Give a data set's tiny copy, whose checksums take the place of the real ones."""

    def publish(name):
        folder = server.copy_of(name)
        if name == "eegmmidb":
            for path in folder.glob("*/*.edf"):
                key = path.relative_to(folder).as_posix()
                monkeypatch.setitem(eegmmidb.checksums(), key, file_hash(path))
        if name == "sleep-edf-20":
            for path in folder.iterdir():
                assert path.name in sleep_edf_20.checksums()
                monkeypatch.setitem(sleep_edf_20.checksums(), path.name, file_hash(path, "sha1"))
        if name.startswith("muse-"):
            for place in file_list(name):
                if (folder / place).exists():
                    monkeypatch.setitem(file_list(name), place, file_hash(folder / place))
        return folder

    return publish


@pytest.fixture
def data(tmp_path):
    """The folder for --data-dir."""
    return tmp_path / "my data"
