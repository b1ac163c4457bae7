"""Refusing at once what cannot fit in memory, and not after minutes of work."""

from contextlib import suppress
from pathlib import Path

WORTH_ASKING = 2**28  # bytes
_CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


def require_memory(needed: float, what: str, cure: str) -> None:
    if needed > WORTH_ASKING and needed > (free := available()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. Use {cure}."
        )


def available() -> float:
    """Bytes, within any limit on this container or this process."""
    import psutil  # only large problems ask

    process = psutil.Process()
    used, limits = process.memory_info(), [float(psutil.virtual_memory().available)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(path).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(limit - used.vms)
    return max(min(limits), 0.0)
