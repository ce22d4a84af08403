"""The processor time that Linux control groups, as in a container, allow this process.

The files are described in the manual pages cgroups(7) and proc_pid_mountinfo(5).
"""

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The types of file system that hold the two versions of control groups.
_VERSION_1 = "cgroup"
_VERSION_2 = "cgroup2"


@functools.cache
def cpu_quota(process: Path = Path("/proc/self")) -> int | None:
    """The tightest quota of a process's group and those above it, in cores rounded up, if any."""
    try:
        quotas = [_quota_of(folder, version) for folder, version in _group_folders(process)]
    except (OSError, ValueError):
        # Not Linux, or a sandbox that hides these files.
        return None
    return min((quota for quota in quotas if quota is not None), default=None)


def _group_folders(process: Path) -> Iterator[tuple[Path, str]]:
    """The folder and the version of each visible group that the process is in, however deeply."""
    groups = _own_groups(process)
    for line in _lines(process / "mountinfo"):
        mount, _, file_system = line.partition(" - ")
        version, _, options = file_system.split(" ", 2)
        if version not in groups or (version == _VERSION_1 and "cpu" not in options.split(",")):
            continue
        # A container often has only its own part of the tree, from `root` down.
        root, mount_point = map(_unescaped, mount.split(" ")[3:5])
        group = groups[version]
        if group.is_relative_to(root) and ".." not in group.relative_to(root).parts:
            below_root = group.relative_to(root)
            for level in (below_root, *below_root.parents):
                yield Path(mount_point, level), version


def _own_groups(process: Path) -> dict[str, PurePosixPath]:
    """For each version, the path of the group that rules the process's processor time."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups[_VERSION_2] = PurePosixPath(path)
        elif "cpu" in controllers.split(","):
            groups[_VERSION_1] = PurePosixPath(path)
    return groups


def _quota_of(folder: Path, version: str) -> int | None:
    """One group's own quota in cores, rounded up. A group without one holds "max" or -1."""
    try:
        if version == _VERSION_2:
            quota, period = map(int, (folder / "cpu.max").read_bytes().split())
        else:
            quota = int((folder / "cpu.cfs_quota_us").read_bytes())
            period = int((folder / "cpu.cfs_period_us").read_bytes())
    except (OSError, ValueError):
        return None
    return math.ceil(quota / period) if quota > 0 and period > 0 else None


def _lines(path: Path) -> list[str]:
    """The lines of a file that holds paths, which need not be valid text."""
    return [os.fsdecode(line) for line in path.read_bytes().splitlines()]


def _unescaped(path: str) -> str:
    """A path of mountinfo, where a blank or a backslash is a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
