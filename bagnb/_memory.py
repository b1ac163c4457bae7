"""Refusing at once what cannot fit in memory, and not after minutes of work."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from bagnb._messages import message

WORTH_ASKING = 2**28  # bytes
ROOT = Path("/")


def require_memory(needed: float, what: str, remedy: str, kind: str = "memory", **figures: Any) -> None:
    if needed > WORTH_ASKING and needed > (free := available()):
        finding = "{what} needs about {needed:.1f} GB of memory, and {free:.1f} GB is free."
        raise message(MemoryError, kind, finding, remedy, what=what, needed=needed / 1e9, free=free / 1e9, **figures)


def available() -> float:
    """Bytes, within any limit that a container, Slurm, systemd or `ulimit` sets."""
    import psutil  # only large problems ask

    process = psutil.Process()
    used, limits = process.memory_info(), [float(psutil.virtual_memory().available)]
    for path in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_bytes()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(limit - used.vms)
    return max(min(limits), 0.0)


def _limit_files() -> list[Path]:
    """Of this process's control groups and every group above them, in both versions of Linux's interface."""
    groups, top = {Path()}, ROOT / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text(encoding="utf-8", errors="replace").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups |= {Path(name.lstrip("/")), *Path(name.lstrip("/")).parents}
    return [
        path
        for group in groups
        for path in (top / group / "memory.max", top / "memory" / group / "memory.limit_in_bytes")
    ]
