"""Limits, read from copies of what Linux shows in /proc and /sys."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from bruchid.abm.machine import resources

GB = 10**9
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "35 32 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
# Memberships, mounts, files under /sys/fs/cgroup, and the memory and cores that follow.
MACHINES = {
    "no cgroups": ("", "", {}, 256 * GB, 64),
    "docker, v2": ("0::/\n", V2, {"memory.max": 2 * GB, "cpu.max": "150000 100000"}, 2 * GB, 2),
    "no limit, v2": ("0::/\n", V2, {"memory.max": "max", "cpu.max": "max 100000"}, 256 * GB, 64),
    "slurm, v2": (
        "0::/slurm/job_7/step_0\n",
        V2,
        {
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/memory.max": 4 * GB,
            "slurm/job_8/memory.max": GB,
            "slurm/memory.max": 200 * GB,
            "slurm/job_7/step_0/cpu.max": "800000 100000",
            "slurm/cpu.max": "300000 100000",
        },
        4 * GB,
        3,
    ),
    "slurm, v1": (
        "4:memory:/slurm/job_7\n3:cpuset:/other\n1:cpu,cpuacct:/\n0::/\n",
        V1.format(top="/"),
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/job_7/memory.limit_in_bytes": 8 * GB,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
        8 * GB,
        64,
    ),
    "docker, v1": (
        "4:memory:/docker/a b\n1:cpu,cpuacct:/docker/a b/inner\n",
        V1.format(top=r"/docker/a\040b"),
        {
            "memory/memory.limit_in_bytes": GB,
            "cpu,cpuacct/inner/cpu.cfs_quota_us": 20000,
            "cpu,cpuacct/inner/cpu.cfs_period_us": 100000,
        },
        GB,
        1,
    ),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_limit_above_the_process_holds(machine, tmp_path, monkeypatch):
    groups, mounts, limits, memory, cores = MACHINES[machine]
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GB))
    monkeypatch.setattr(resources, "_ulimits", lambda *_: [])
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts} if groups else {}
    files |= {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (resources.memory(tmp_path), resources.cores(tmp_path)) == (memory, cores)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit_lowers_the_memory(flag):
    code = "from bruchid.abm.machine import resources as r; print(r.memory(), r.open_files())"
    command = ["sh", "-c", f'ulimit {flag} 500000; ulimit -n 99; exec "$0" -c "$1"']
    shown = subprocess.check_output([*command, sys.executable, code], text=True)
    assert shown.split() == [str(500_000 * 1024), "99"]
