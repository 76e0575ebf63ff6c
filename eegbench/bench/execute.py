"""Running the jobs that a store still lacks. One that fails never stops the others."""

import time
import traceback
from collections.abc import Iterable
from contextlib import suppress

from eegbench import console
from eegbench.bench import machine
from eegbench.bench.job import Evaluation, Job, run_job
from eegbench.errors import InputError
from eegbench.results.records import Failure
from eegbench.results.store import Store


class Executor:
    def __init__(self, store: Store, device: str, *, keep_stale: bool = False) -> None:
        self.store, self.device = store, device
        self.kept = store.answers() if keep_stale else {}

    def missing(self, job: Job) -> list[Evaluation]:
        return [
            evaluation
            for question, evaluation in job.evaluations.items()
            if not any(
                map(
                    self.store.summary, [f"{question}-{job.code.key}", *self.kept.get(question, [])]
                )
            )
        ]

    def run(self, jobs: Iterable[Job]) -> int:
        """Run jobs, and return how many failed. Those that another run is doing come last."""
        machine.keep_freed_memory()
        queue = [(job, False) for job in jobs]
        n_jobs, n_ended, n_failed = len(queue), 0, 0
        with console.progress("All jobs", n_jobs) as done:
            while queue:
                job, wait = queue.pop(0)
                if wait and self.missing(job):
                    console.say(f"Waiting for another run to finish {job.title}")
                with self.store.claim(job.key, wait=wait) as is_ours:
                    if not is_ours:
                        queue.append((job, True))
                        continue
                    n_ended += 1
                    n_failed += not self._attempt(job, f"[{n_ended}/{n_jobs}] {job.title}")
                done(1)
        return n_failed

    def _attempt(self, job: Job, title: str) -> bool:
        evaluations = self.missing(job)
        if not evaluations:
            console.say(f"{title}: done by another run")
            return True
        started = time.monotonic()
        try:
            run_job(job, evaluations, self.store, self.device)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            console.say(f"{title}: FAILED. {cause}")
            for evaluation in self.missing(job):
                failure = Failure(
                    question=evaluation.question,
                    job=job.title,
                    cause=cause,
                    traceback=traceback.format_exc(),
                )
                with suppress(OSError):  # the cause may be a full disk
                    self.store.save_failure(failure)
            return False
        console.say(f"{title}: {console.duration(time.monotonic() - started)}")
        return True
