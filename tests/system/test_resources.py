import os

import pytest

from readers import resources
from tests.cli.support import write

SLURM = "system.slice/slurmstepd.scope/job_7"
MACHINES = {
    "version 2": {
        "proc/self/cgroup": f"0::/{SLURM}/step_0\n",
        f"sys/fs/cgroup/{SLURM}/step_0/memory.max": "max\n",
        f"sys/fs/cgroup/{SLURM}/step_0/cpu.max": "max 100000\n",
        f"sys/fs/cgroup/{SLURM}/memory.max": "5000000\n",
        f"sys/fs/cgroup/{SLURM}/cpu.max": "250000 100000\n",
        "sys/fs/cgroup/other.slice/memory.max": "7\n",
    },
    "version 1": {
        "proc/self/cgroup": "4:memory:/slurm/job_7\n2:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/other\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": "5000000\n",
        "sys/fs/cgroup/cpu/slurm/cpu.cfs_quota_us": "150000\n",
        "sys/fs/cgroup/cpu/slurm/cpu.cfs_period_us": "50000\n",
        "sys/fs/cgroup/cpu/slurm/job_7/cpu.cfs_quota_us": "-1\n",
        "sys/fs/cgroup/cpu/slurm/job_7/cpu.cfs_period_us": "100000\n",
    },
    "a container that sees only its own group": {
        "proc/self/cgroup": "0::/docker/0a1b\n",
        "sys/fs/cgroup/memory.max": "5000000\n",
        "sys/fs/cgroup/cpu.max": "300000 100000\n",
    },
}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_group_above_the_process_counts(machine, tmp_path, monkeypatch):
    for name, text in MACHINES[machine].items():
        write(tmp_path / name, text)
    monkeypatch.setattr(resources, "ROOT", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert (resources.memory_limit(), resources.usable_cores()) == (5_000_000, 3)


def test_without_groups_the_machine_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "ROOT", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert resources.usable_cores() == 64 and resources.memory_limit() > 1e8
