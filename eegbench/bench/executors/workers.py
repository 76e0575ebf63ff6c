"""Processes that run functions for this one.

Unlike multiprocessing's, they do not import the user's script again, each has its own number of
threads, one's death spares the others, and none outlives the run.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, Self

from eegbench.bench.executors.devices import THREAD_VARIABLES, count_cores
from eegbench.bench.exits import ExitError
from eegbench.io import console

SECONDS_TO_END = 5
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class WorkerDiedError(Exception):
    """A worker was killed; as a rule by the system, for lack of memory."""


class Worker:
    """A process that starts with its first call, and again after it has ended."""

    def __init__(self, n_threads: int) -> None:
        self.n_threads, self.is_closed = n_threads, False
        self.process: subprocess.Popen[bytes] | None = None
        self.gpu: str | None = None
        """The GPU that its process has used, and so holds some memory of."""

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return what the function returns, or the exception that it ends with."""
        import cloudpickle  # it can send what a script or a notebook defines

        task = cloudpickle.dumps((function, arguments))
        process = self.process = self.process or self._start()
        if self.is_closed:  # asked only now, as the pool may have closed during the start
            return WorkerDiedError("the run was stopped")
        assert process.stdin and process.stdout
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):  # or our kill would hide its own code
                process.wait(SECONDS_TO_END)
            self.stop()
            code = process.returncode
            if code >= 0:
                return ExitError(
                    f"Its process ended with exit code {code} before the job was done. "
                    f"Look for a call of exit in the model and its libraries."
                )
            name = signal.Signals(-code).name
            return WorkerDiedError(f"its process was killed by {name}, perhaps for lack of memory")

    def stop(self) -> None:
        process, self.process, self.gpu = self.process, None, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()
            process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        threads = dict.fromkeys(THREAD_VARIABLES, str(self.n_threads))
        command, pipe = [sys.executable, "-c", START, *sys.path], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | threads)


class Pool:
    """Workers that share the cores, and the threads that wait for their answers."""

    def __init__(self, n_workers: int) -> None:
        self.workers = [Worker(max(1, count_cores() // n_workers)) for _ in range(n_workers)]
        self.idle = list(self.workers)
        self.threads, self.is_closed = ThreadPoolExecutor(n_workers), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.is_closed = True
        self.threads.shutdown(wait=False, cancel_futures=True)
        for worker in self.workers:
            worker.is_closed = True
            if process := worker.process:
                process.kill()
        self.threads.shutdown()
        for worker in self.workers:
            worker.stop()

    def map(self, function: Callable[..., Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Yield each item with `function(item)` or its exception, in the order of their ends."""

        def call(item: Any) -> tuple[Any, Any]:
            worker = self.idle.pop()  # there are as many as threads
            try:
                return item, worker.call(function, item)
            finally:
                self.idle.append(worker)

        for future in as_completed([self.threads.submit(call, item) for item in items]):
            yield future.result()


def serve() -> None:
    """Answer calls, as a worker. It reads only what its parent writes to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a method prints must not reach the pipe
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    console.hide_progress()
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(inbox))
        os._exit(1)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(tasks.get())
            answer = function(*arguments)
        except Exception as error:
            answer = RuntimeError(f"{type(error).__name__}: {error}")
        pickle.dump(answer, outbox)
        outbox.flush()
