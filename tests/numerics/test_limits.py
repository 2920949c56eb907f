"""Memory and CPU limits of containers and batch jobs, on mock files."""

import math

import pytest

import ksim
from ksim.numerics import cgroups, machine

MB, NO_LIMIT = 10**6, 9223372036854771712
JOB = "slurm/job_7/step_0"


@pytest.fixture
def system(tmp_path, monkeypatch):
    def build(own, mounts, files):
        monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
        (tmp_path / "cgroup").write_text(own)
        place = (tmp_path / "c groups").as_posix().replace(" ", r"\040")
        lines = [f"33 32 0:30 {root} {place}/{folder} rw shared:9 - {kind}" for root, folder, kind in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(["1 0 8:1 / / rw - ext4 /dev/sda1 rw", *lines]))
        for name, content in files.items():
            (path := tmp_path / "c groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    return build


VERSION2 = [("/", "", "cgroup2 cgroup2 rw,nsdelegate")]


def test_the_tightest_of_nested_groups_counts_and_cached_files_are_free(system):
    files = {
        f"{JOB}/memory.max": "max",
        f"{JOB}/memory.current": 100 * MB,
        "slurm/job_7/memory.max": 1000 * MB,
        "slurm/job_7/memory.current": 990 * MB,
        # `file` takes in shared memory, which cannot be dropped.
        "slurm/job_7/memory.stat": f"file {800 * MB}\nactive_file {200 * MB}\ninactive_file {500 * MB}",
        "slurm/memory.max": 8000 * MB,
        "slurm/memory.current": 7000 * MB,
    }
    system(f"0::/{JOB}", VERSION2, files)
    assert cgroups.memory_left() == 710 * MB
    system(f"0::/{JOB}", VERSION2, {"slurm/memory.current": 7900 * MB})
    assert cgroups.memory_left() == 100 * MB


def test_version_1_beside_an_empty_version_2(system):
    mounts = [
        ("/", "memory", "cgroup cgroup rw,memory"),
        ("/", "cpu,cpuacct", "cgroup cgroup rw,cpu,cpuacct"),
        ("/", "unified", "cgroup2 cgroup2 rw"),
    ]
    files = {
        f"memory/{JOB}/memory.limit_in_bytes": NO_LIMIT,
        "memory/slurm/job_7/memory.limit_in_bytes": 2000 * MB,
        "memory/slurm/job_7/memory.usage_in_bytes": 1500 * MB,
        "memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {300 * MB}",
        "cpu,cpuacct/job/cpu.cfs_quota_us": 250_000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100_000,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100_000,
    }
    system(f"4:memory:/{JOB}\n2:cpu,cpuacct:/job\n0::/", mounts, files)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (800 * MB, 2.5)


def test_a_container_sees_its_own_group_as_the_root_and_a_limit_above_it(system):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/memory.usage_in_bytes": 100 * MB,
        "memory/memory.stat": f"hierarchical_memory_limit {500 * MB}",
    }
    system("4:memory:/pods/a:b", [("/pods/a:b", "memory", "cgroup cgroup rw,memory")], files)
    assert cgroups.memory_left() == 400 * MB


@pytest.mark.parametrize("own", ["", "0::/../elsewhere"])
def test_groups_that_are_not_ours_set_no_limit(system, own):
    system(own, VERSION2, {"memory.max": MB, "cpu.max": "1000 100000"})
    assert cgroups.memory_left() == cgroups.cpu_quota() == math.inf


def test_a_system_without_cgroups_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "missing")
    assert cgroups.memory_left() == cgroups.cpu_quota() == math.inf


def test_a_solve_that_would_be_killed_is_refused(system):
    system("0::/", VERSION2, {"memory.max": 256 * MB, "memory.current": 200 * MB})
    with pytest.raises(ksim.InputError, match=r"0\.06 GB is available within the limit of this container"):
        ksim.solve("jedc", backend="panel", agents=500_000)


@pytest.mark.parametrize(("quota", "threads"), [("max", 64), (50_000, 1), (150_000, 2), (10**8, 64)])
def test_threads_keep_to_the_cpu_quota(system, monkeypatch, quota, threads):
    system("0::/", VERSION2, {"cpu.max": f"{quota} 100000"})
    monkeypatch.setattr(machine, "_quota", cgroups.cpu_quota)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 64)
    assert machine.thread_count() == threads
