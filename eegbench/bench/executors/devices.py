"""What a run may use of the machine: which devices, and how many jobs at once.

PyTorch counts a GPU that it cannot use, so each has to run one kernel. That happens in a process
of its own, which takes its share of the GPU's memory, and any CUDA error, with it when it ends.
"""

import ctypes
import json
import math
import os
import platform
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.errors import InputError
from eegbench.io.console import say

SECONDS_TO_ANSWER = 300  # on a cluster's file system, importing torch alone can take minutes
NO_DEVICE, STUB_LIBRARY = 100, 34  # what cuInit says on a machine without a GPU
# The oldest driver for each major version of CUDA.
DRIVERS = {"12": 525, "13": 580}
OTHER_BUILD = "install torch and torchaudio built for {}, as docs/clusters.md shows"
START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import answer; answer()"
BYTES_PER_JOB = 4 * 10**9
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
CGROUP = Path("/sys/fs/cgroup")


class Gpu(NamedTuple):
    """What a GPU's test found."""

    name: str = ""
    free_bytes: int = 0
    problem: str = ""
    """Why it cannot be used, with the remedy; or "" if it can."""


@cache
def count_gpus() -> int:
    """Ask the driver, as torch takes seconds to import, and its build for CPUs counts no GPU."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return 0
    number = ctypes.c_int(0)
    code = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(number))
    if code not in (0, NO_DEVICE, STUB_LIBRARY):
        raise InputError(
            f"NVIDIA's driver is installed but does not start (CUDA error {code}). See what "
            f"nvidia-smi says; after an update of the driver, restart the machine. "
            f"To do without the GPU, add --device cpu."
        )
    return number.value


def check_gpus(devices: list[str]) -> dict[str, Gpu]:
    """Test devices such as `cuda:0`, all at the same time."""
    with ThreadPoolExecutor() as threads:
        return dict(zip(devices, threads.map(check_gpu, devices), strict=True))


@cache
def check_gpu(device: str) -> Gpu:
    """Run one kernel on a GPU, in a new process."""
    command = [sys.executable, "-c", START, device, *sys.path]
    try:
        ended = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS_TO_ANSWER)
    except subprocess.TimeoutExpired:
        error = f"no answer in {SECONDS_TO_ANSWER} s"
    else:
        if ended.returncode == 0 and ended.stdout:
            return Gpu(*json.loads(ended.stdout.splitlines()[-1]))
        error = (ended.stderr.strip().splitlines() or [f"exit code {ended.returncode}"])[-1]
    return Gpu(problem=f"Its test ended early ({error}). See what nvidia-smi says.")


def answer() -> None:
    """Print what the test finds, as the process that `check_gpu` starts."""
    import torch

    print(json.dumps(run_kernel(torch, sys.argv[1])))


def run_kernel(torch: Any, device: str) -> Gpu:
    """Test a GPU in this process."""
    name = ""
    try:
        name = torch.cuda.get_device_name(device)
        torch.cuda.set_device(device)
        total = (torch.ones(8, device=device) + 1).sum().item()  # item() waits for any error
        if total != 16:
            raise RuntimeError(f"eight twos added up to {total}")
        return Gpu(name, torch.cuda.mem_get_info(device)[0])
    except Exception as error:
        return Gpu(name, problem=_explain(torch, device, str(error).strip() or repr(error)))


def _explain(torch: Any, device: str, error: str) -> str:
    build, cuda = f"torch {torch.__version__}", torch.version.cuda
    if cuda is None:
        return f"{build} is built without CUDA. To mend it, {OTHER_BUILD.format('CUDA')}."
    if re.search("driver on your system is too old|driver version is insufficient", error):
        needed = DRIVERS.get(cuda.partition(".")[0])
        return (
            f"NVIDIA's driver is too old for {build}, which is built for CUDA {cuda}. Update the "
            f"driver{f' to {needed} or newer' if needed else ''}, or "
            f"{OTHER_BUILD.format('the CUDA version that nvidia-smi names, or an older one')}."
        )
    if "no kernel image" in error:
        major, minor = torch.cuda.get_device_capability(device)
        wanted = "CUDA 12.6" if (major, minor) < (7, 5) else "a newer CUDA"
        return (
            f"{build} has no kernels for its compute capability, {major}.{minor}. "
            f"To mend it, {OTHER_BUILD.format(wanted)}."
        )
    cause = error.splitlines()[0].rstrip(".")
    if re.search("out of memory|busy or unavailable", error):
        return f"It is taken ({cause}). nvidia-smi lists the programs that use it."
    return f"It cannot run a kernel ({cause}). See what nvidia-smi says."


def choose_devices(wanted: str | None) -> list[str]:
    """Return the devices. `cuda` is every GPU that passes its test; if none does, refuse."""
    if wanted in (None, "auto"):
        wanted = "cuda" if count_gpus() else "cpu"
    if wanted == "cpu":
        return ["cpu"]
    if not re.fullmatch(r"cuda(:\d+(, ?(cuda:)?\d+)*)?", wanted or ""):
        raise InputError(
            f"Unknown device '{wanted}'. Choose from: auto, cpu, cuda, cuda:N, cuda:N,M."
        )
    numbers = sorted(set(map(int, re.findall(r"\d+", wanted or "")))) or range(count_gpus())
    if max(numbers, default=0) >= count_gpus():
        raise InputError(
            f"--device {wanted} is not there: the driver finds {count_gpus()} CUDA GPUs. "
            f"Check the driver and CUDA_VISIBLE_DEVICES, or use --device cpu."
        )
    gpus = check_gpus([f"cuda:{number}" for number in numbers])
    problems = [
        f"{device} ({gpu.name or 'a GPU'}) cannot be used. {gpu.problem}"
        for device, gpu in gpus.items()
        if gpu.problem
    ]
    if len(problems) == len(gpus):
        raise InputError(f"{problems[0]} To do without the GPU, add --device cpu.")
    for problem in problems:
        say(f"Note: {problem} The run goes on without it.")
    return [device for device, gpu in gpus.items() if not gpu.problem]


def count_cores() -> int:
    """Count the cores that the scheduler, the container and OMP_NUM_THREADS leave us."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    stated = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"))
    limits += [int(text) for text in stated if text.isdecimal()]
    if len(quota := _numbers_in("cpu.max")) == 2:
        limits.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(limits))


def limit_threads() -> None:
    """Tell the numerical libraries of a container's or a scheduler's share of the cores."""
    if (cores := count_cores()) < (os.cpu_count() or 1):
        os.environ.setdefault("OMP_NUM_THREADS", str(cores))


def keep_freed_memory() -> None:
    """Stop glibc from returning each step's tensors to the system: it halves a CPU's speed."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 2**25)
        libc.mallopt(M_TRIM_THRESHOLD, 2**30)


def count_memory() -> int:
    import psutil

    return min([psutil.virtual_memory().total, *_numbers_in("memory.max")])


def _numbers_in(name: str) -> list[int]:
    try:
        return [int(word) for word in (CGROUP / name).read_text().split() if word.isdecimal()]
    except OSError:
        return []


def count_workers(n_devices: int, jobs_at_once: int | None, n_jobs: int) -> int:
    """Return how many jobs run at once. One on a GPU needs a core too, and each GPU gets one."""
    if jobs_at_once is None:
        jobs_at_once = max(n_devices, min(count_cores(), count_memory() // BYTES_PER_JOB))
    return max(1, min(jobs_at_once, n_jobs))
