"""How the queue is fed, against a stand-in for sbatch and squeue. Its tasks end without running."""

import re
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import submitit

from eegbench.bench.executors import slurm
from eegbench.bench.executors.slurm import SlurmExecutor
from eegbench.bench.request import Request
from eegbench.errors import InputError
from tests.helpers import copies_of_job

VAGUE = (
    "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)
FULL = f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{VAGUE}"


class Cluster:
    """Whenever the run sleeps, the three oldest tasks end."""

    def __init__(self):
        self.queue, self.scripts, self.longest = [], [], 0
        self.limit, self.refusal, self.others = 10**6, FULL, 0

    def sbatch(self, command, **options):
        script = Path(command[-1]).read_text()
        array, last = 100 + len(self.scripts), re.search(r"--array=0-(\d+)", script)
        tasks = [f"{array}_{n}" for n in range(int(last[1]) + 1)] if last else [str(array)]
        if self.others + len(self.queue) + len(tasks) > self.limit:
            print(self.refusal, file=sys.stderr)
            raise submitit.core.utils.FailedJobError(self.refusal)
        if "--partition=gpu" in script and "--gres" not in script:
            raise submitit.core.utils.FailedJobError(f"sbatch: error: QOSMinGRES {VAGUE}")
        self.scripts.append(script)
        self.queue += tasks
        self.longest = max(self.longest, len(self.queue))
        return lambda: f"Submitted batch job {array}"

    def sleep(self, seconds):
        self.others = max(0, self.others - 3)
        del self.queue[:3]


@pytest.fixture
def cluster(monkeypatch, tmp_path):
    cluster = Cluster()
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(submitit.SlurmExecutor, "affinity", classmethod(lambda _: 2))
    monkeypatch.setattr(submitit.SlurmExecutor, "_throttle", lambda _: None)
    monkeypatch.setattr(submitit.core.utils, "CommandFunction", cluster.sbatch)
    monkeypatch.setattr(slurm, "read_queue", lambda: dict.fromkeys(cluster.queue, "pending"))
    monkeypatch.setattr(slurm, "time", cluster)
    return cluster


def executor_in(folder, device="cpu", **settings):
    settings = {f"slurm.{name}": value for name, value in settings.items()}
    return SlurmExecutor(Request(out=folder, executor="slurm", device=device, settings=settings))


def run(executor, batches, may_start=lambda: True):
    """Return the jobs that were seen to end."""
    ended = []
    executor.run(batches, 0, may_start, lambda job, status: ended.append(job))
    return ended


def submitted(folder):
    return len(list(folder.glob("slurm/logs/*_submitted.pkl")))


@pytest.mark.parametrize("most", [1, 8])
def test_no_more_than_the_stated_number_is_queued(cluster, tmp_path, most):
    jobs = copies_of_job("band-power", 20)
    ended = run(executor_in(tmp_path, max_queued=most), [jobs])
    assert (cluster.longest, ended) == (most, jobs)
    assert submitted(tmp_path) == 20 + 1  # one preprocesses
    assert executor_in(tmp_path).settings.max_queued == 1000


@pytest.mark.parametrize(("refusal", "others"), [(FULL, 9), (VAGUE, 0)])
def test_a_full_queue_is_waited_out_in_arrays_that_fit(cluster, tmp_path, capsys, refusal, others):
    cluster.limit, cluster.refusal, cluster.others = 5, refusal, others
    run(executor_in(tmp_path, wait=False), [copies_of_job("band-power", 12)])
    said = capsys.readouterr().err
    assert (said.count("job submit limit"), "Submitted 12 jobs" in said) == (1, True)
    assert submitted(tmp_path) == len(list(tmp_path.glob("slurm/logs/*.pkl"))) == 13


@pytest.mark.parametrize(
    "refusal",
    [f"sbatch: error: QOSMaxWallDurationPerJobLimit {VAGUE}", VAGUE, "Invalid partition name"],
)
def test_other_refusals_keep_their_message(cluster, tmp_path, refusal):
    cluster.limit, cluster.refusal = 0, refusal
    with pytest.raises(InputError, match=re.escape(refusal)):
        run(executor_in(tmp_path), [copies_of_job("band-power", 4)])


def test_only_networks_ask_for_a_gpu_and_nothing_is_submitted_twice(cluster, tmp_path):
    jobs = copies_of_job("etst", 2) + copies_of_job("band-power", 3)
    for _ in range(2):
        run(executor_in(tmp_path, "cuda", wait=False), [jobs])
    preparing, networks, classical = cluster.scripts
    assert ["--gres=gpu:1" in script for script in cluster.scripts] == [False, True, False]
    assert ("afterany" in preparing, "afterany:100" in networks) == (False, True)
    assert "--array=0-2" in classical


def test_submitting_ends_with_the_time(cluster, tmp_path):
    executor = executor_in(tmp_path, max_queued=4)
    run(executor, [copies_of_job("band-power", 20)], lambda: len(cluster.scripts) < 2)
    assert (submitted(tmp_path), cluster.queue) == (4, [])


def test_jobs_are_in_the_queue_before_the_next_data_set_is_awaited(cluster, tmp_path):
    jobs, queued = copies_of_job("band-power", 5), []

    def in_stages():
        yield jobs[:2]
        queued.append(len(cluster.queue))
        yield jobs[2:]

    ended = run(executor_in(tmp_path), in_stages())
    assert (queued, ended) == ([2 + 1], jobs)


def test_a_run_that_does_not_wait_is_not_out_of_time(cluster, cli, monkeypatch):
    monkeypatch.setattr("eegbench.bench.run.require_slurm", lambda: None)
    work = "run ladder --profile smoke --method band-power --protocol other-run --executor slurm"
    left = cli(*work.split(), "--set", "slurm.wait=false")
    assert (left.code, "Submitted 1 job " in left.err, "time is up" in left.err) == (0, True, False)


def test_a_node_with_a_bad_gpu_stores_the_cause(tmp_path):
    executor, jobs = executor_in(tmp_path, "cuda"), copies_of_job("etst", 1)
    with suppress(InputError):
        slurm._run(executor, jobs, "cuda:99")
    assert "is not there" in executor.store.failure(*jobs[0].evaluations).cause


def test_a_tuned_fit_waits_for_its_trials(cluster, cli, monkeypatch):
    monkeypatch.setattr("eegbench.bench.run.require_slurm", lambda: None)
    work = "run ladder --profile cpu --dataset synthetic --people 3 --protocol other-day".split()
    slurm_options = "--executor slurm --set slurm.wait=false".split()
    assert cli(*work, "--method", "band-power", "--tune", 3, *slurm_options).code == 0
    _, trials, fit = cluster.scripts
    assert ("--array=0-2" in trials, "afterany:100:101" in fit) == (True, True)


@pytest.mark.parametrize("cpu_partition", [None, "short"])
def test_a_partition_that_refuses_tasks_without_a_gpu(cluster, tmp_path, capsys, cpu_partition):
    executor = executor_in(tmp_path, "cuda", partition="gpu", cpu_partition=cpu_partition)
    jobs = copies_of_job("band-power", 1) + copies_of_job("etst", 1)
    assert run(executor, [jobs]) == jobs
    others = ("--partition=short" in s and "--gres" not in s for s in cluster.scripts)
    assert sum(others) == (2 if cpu_partition else 0) and "--gres" in cluster.scripts[-1]
    assert capsys.readouterr().err.count("slurm.cpu_partition") == (0 if cpu_partition else 1)
