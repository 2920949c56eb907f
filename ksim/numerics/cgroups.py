"""The limits that Linux puts on a container or a batch job: control groups, of version 1 or 2.

A limit may be set on this process's group or on any group above it. Without cgroups there is none.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

PROCESS = Path("/proc/self")


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """Empty if the file is missing, or if it says that there is no limit: "max", or -1."""
    words = " ".join(_lines(path)).split()
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _unescaped(path: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far up as they are mounted."""
    own: dict[str, Path] = {}
    for line in _lines(PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), Path(path))  # version 2 names no controller
    for line in _lines(PROCESS / "mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[0] == "cgroup2":
            group = own.get("")
        elif system[0] == "cgroup" and controller in system[-1].split(","):
            group = own.get(controller)
        else:
            continue
        root, folder = map(_unescaped, mount[3:5])
        if group and group.is_relative_to(root) and ".." not in group.parts:
            inside = group.relative_to(root)
            yield from (folder / each for each in (inside, *inside.parents))


def memory_left() -> float:
    """Bytes that the groups still allow. Cached files count as free, as the kernel drops them on demand."""
    left = math.inf
    for group in _groups("memory"):
        stat = {name: int(value) for name, value in map(str.split, _lines(group / "memory.stat"))}
        limits = _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        if "hierarchical_memory_limit" in stat:  # version 1 tells of groups that a container cannot see
            limits.append(stat["hierarchical_memory_limit"])
        used = sum(_numbers(group / "memory.current") + _numbers(group / "memory.usage_in_bytes"))
        # In version 1, only the totals take in the groups below.
        used -= sum(
            stat.get(f"total_{name}", stat.get(name, 0))
            for name in ("active_file", "inactive_file", "slab_reclaimable")
        )
        left = min(left, min(limits, default=math.inf) - max(used, 0))
    return max(left, 0)


def cpu_quota() -> float:
    """The number of cores whose time the groups allow, which may be a fraction."""
    shares = [
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return min((share[0] / share[1] for share in shares if len(share) == 2), default=math.inf)
