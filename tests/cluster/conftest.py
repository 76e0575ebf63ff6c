"""A Slurm cluster of one node on loopback, from Debian's packages. It needs root."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
AccountingStorageType=accounting_storage/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
KillWait=3
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=usual Nodes=node Default=YES PriorityTier=1
PartitionName=urgent Nodes=node PriorityTier=2
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def wait_for():
    def wait_for(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "it did not happen in time"
            time.sleep(0.1)
        return found

    return wait_for


@pytest.fixture(scope="session")
def slurm(wait_for):
    """Gives a function that runs one of Slurm's commands and returns its output."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.fail("Run as root, after: apt-get install slurmctld slurmd slurm-client munge")

    def command(*words):
        return subprocess.run(words, capture_output=True, text=True, check=False).stdout

    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        folder, host = Path(name), socket.gethostname().partition(".")[0]
        folder.chmod(0o755)
        text = CONFIGURATION.format(folder=folder, host=host, ports=[free_port(), free_port()])
        (folder / "slurm.conf").write_text(text)
        (folder / "key").write_bytes(os.urandom(64))
        (folder / "key").chmod(0o600)
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = {"socket": "munge.socket", "key-file": "key", "pid-file": "pid", "seed-file": "s"}
        munge = ["munged", "-F", "-f", *(f"--{n}={folder / file}" for n, file in files.items())]
        daemons = [subprocess.Popen(munge)]
        try:
            wait_for((folder / "munge.socket").exists)
            for words in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "node"]):
                daemons.append(subprocess.Popen(words))
            wait_for(lambda: "idle" in command("sinfo", "--noheader"), 60)
            yield command
        finally:
            command("scancel", "--user=root")
            wait_for(lambda: not command("squeue", "--noheader"), 30)
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()
