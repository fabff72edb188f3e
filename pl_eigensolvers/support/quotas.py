"""The limits that a container, a Slurm job or `ulimit` puts on this process, below those of the machine."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

PROC = Path("/proc/self")
# The files of the limit and of the use, and the prefix of memory.stat's totals: in cgroup v2, then in v1.
MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
UNLIMITED = 1 << 62  # cgroup v1 writes "no limit" as a number above this


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _whole(text: str) -> int | None:
    """`None` for "max", -1 and a missing value, which all mean that there is no limit."""
    return int(text) if text.strip().isdecimal() else None


@cache
def _groups(proc: Path, controller: str) -> tuple[Path, ...]:
    """The folders of this process's control group and of those above it, whose limits hold as well."""
    memberships = [line.split(":", 2) for line in _text(proc / "cgroup").splitlines() if line.count(":") >= 2]
    folders: list[Path] = []
    for line in _text(proc / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or len(system) < 3 or system[0] not in ("cgroup", "cgroup2"):
            continue
        wanted = "" if system[0] == "cgroup2" else controller
        if wanted and wanted not in system[2].split(","):
            continue
        root, top = Path(mount[3]), Path(mount[4])
        for group in (Path(path) for _, names, path in memberships if wanted in names.split(",")):
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            folders += [top / part for part in (below, *below.parents)]
    return tuple(folders)


def _cgroup_memory() -> Iterator[int]:
    for folder in _groups(PROC, "memory"):
        for limit_file, use_file, prefix in MEMORY_FILES:
            if (limit := _whole(_text(folder / limit_file))) is not None and limit < UNLIMITED:
                stats = dict(line.partition(" ")[::2] for line in _text(folder / "memory.stat").splitlines())
                # Cached files count as used, but the kernel drops them before it kills anything.
                cached = sum(_whole(stats.get(f"{prefix}{age}_file", "")) or 0 for age in ("active", "inactive"))
                yield limit - max(0, (_whole(_text(folder / use_file)) or 0) - cached)


def _slurm(name: str) -> int:
    return _whole(os.environ.get(f"SLURM_{name}", "")) or 0


def memory() -> Iterator[tuple[int, str]]:
    """The bytes that each limit still allows, and the limit in words."""
    yield from ((room, "the memory limit of this container or job") for room in _cgroup_memory())
    process = psutil.Process()
    # Slurm may enforce its limit by watching the job, with no control group.
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"):
        yield (mebibytes << 20) - process.memory_info().rss, "the memory limit of this Slurm job"
    if hasattr(process, "rlimit"):
        for kind, used, flag in ((psutil.RLIMIT_AS, "vms", "-v"), (psutil.RLIMIT_DATA, "data", "-d")):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - getattr(process.memory_info(), used), f"ulimit {flag}"


@cache
def _cgroup_cpus(proc: Path) -> tuple[float, ...]:
    shares = []
    for folder in _groups(proc, "cpu"):
        pair = _text(folder / "cpu.max").split() or [_text(folder / f"cpu.cfs_{x}_us") for x in ("quota", "period")]
        if (quota := _whole(pair[0])) and (period := _whole(pair[-1])):
            shares.append(quota / period)
    return tuple(shares)


def cpus() -> list[float]:
    """The cores' worth of time that each quota allows."""
    granted = _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")
    return [*_cgroup_cpus(PROC), *[granted] * bool(granted)]
