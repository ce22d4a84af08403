"""The default number of threads within a CPU quota, on made-up control groups."""

import os

import pytest

from fastfctl._util import threads as _threads
from fastfctl._util.cpu_quota import cpu_quota

VERSION_1 = "cgroup cgroup rw,cpu,cpuacct"
VERSION_2 = "cgroup2 cgroup2 rw,nsdelegate"


def process_in(folder, groups, mounts, files):
    """A folder like /proc/self. Each mount is its root, its folder and its file system."""
    lines = ["20 1 8:1 / / rw - ext4 /dev/root rw"]
    for root, name, file_system in mounts:
        mount_point = str(folder / name).replace("\\", r"\134").replace(" ", r"\040")
        lines.append(f"30 20 0:26 {root} {mount_point} rw shared:4 - {file_system}")
    for name, text in {"cgroup": groups, "mountinfo": "\n".join(lines), **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    return folder


def version_1_files(group, quota):
    return {f"{group}/cpu.cfs_quota_us": str(quota), f"{group}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("text", "cores"),
    [
        ("200000 100000", 2),
        ("150000 100000", 2),
        ("1000 100000", 1),
        ("150000 50000", 3),
        ("max 100000", None),
        ("100000 0", None),
        ("", None),
    ],
)
def test_version_2(tmp_path, text, cores):
    process = process_in(tmp_path, "0::/", [("/", "a b", VERSION_2)], {"a b/cpu.max": text})
    assert cpu_quota(process) == cores


@pytest.mark.parametrize(("outer", "inner", "cores"), [(3, 5, 3), (5, 2, 2), (4, None, 4)])
def test_the_tightest_of_nested_groups_holds(tmp_path, outer, inner, cores):
    of_version_2 = {
        "tree/pod/cpu.max": f"{outer}00000 100000",
        "tree/pod/box/job/cpu.max": f"{inner}00000 100000" if inner else "max 100000",
        "tree/neighbour/cpu.max": "100000 100000",
    }
    of_version_1 = version_1_files("tree/pod", outer * 100_000)
    of_version_1 |= version_1_files("tree/pod/box/job", inner * 100_000 if inner else -1)
    for name, group, file_system, files in [
        ("one", "4:cpu,cpuacct:/pod/box/job", VERSION_1, of_version_1),
        ("two", "0::/pod/box/job", VERSION_2, of_version_2),
    ]:
        process = process_in(tmp_path / name, group, [("/", "tree", file_system)], files)
        assert cpu_quota(process) == cores


def test_a_container_that_sees_only_its_own_part_of_a_mixed_tree(tmp_path):
    groups = "5:cpuset:/other\n4:cpu,cpuacct:/docker/box\n0::/docker/box"
    mounts = [
        ("/docker/box", "cpuset", "cgroup cgroup rw,cpuset"),
        ("/docker/box", "cpu", VERSION_1),
        ("/docker/box", "unified", VERSION_2),
    ]
    files = version_1_files("cpu", 300_000) | version_1_files("cpuset", 100_000)
    assert cpu_quota(process_in(tmp_path, groups, mounts, files)) == 3


@pytest.mark.parametrize(("group", "root"), [("0::/../other", "/"), ("0::/a", "/b"), ("junk", "/")])
def test_a_quota_of_another_group_is_ignored(tmp_path, group, root):
    files = {"tree/cpu.max": "100000 100000"}
    assert cpu_quota(process_in(tmp_path, group, [(root, "tree", VERSION_2)], files)) is None


def test_a_system_without_control_groups(tmp_path):
    assert cpu_quota(tmp_path) is None


@pytest.mark.parametrize(
    ("quota", "setting", "threads"),
    [(None, "", 8), (3, "", 3), (20, "", 8), (3, "2", 2), (3, "6", 3)],
)
def test_the_default_is_the_least_of_cores_quota_and_setting(monkeypatch, quota, setting, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_threads, "cpu_quota", lambda: quota)
    monkeypatch.setenv("NUMBA_NUM_THREADS", setting)
    assert _threads.thread_count(None) == threads
    assert _threads.thread_count(16) == 16
