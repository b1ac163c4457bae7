"""Staying within the system's limit on open files. A kernel's sockets take many, and ZeroMQ hangs without them."""

import sys
from contextlib import suppress

import psutil

_PER_KERNEL = 40  # file descriptors; about 28 stay open, and more are needed while it starts
_SPARE = 24  # for publishing, and for loading modules and fonts


def kernels_allowed(wanted: int) -> int:
    """How many may run at once. This process's limit is raised first, as far as the system lets it."""
    if sys.platform == "win32":
        return wanted
    import resource

    in_use = psutil.Process().num_fds() + _SPARE
    needed = in_use + wanted * _PER_KERNEL
    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY or limit >= needed:
        return wanted
    with suppress(ValueError, OSError):
        raised = needed if ceiling == resource.RLIM_INFINITY else min(needed, ceiling)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, ceiling))
        limit = raised
    allowed = (limit - in_use) // _PER_KERNEL
    if allowed < 1:
        raise OSError(
            f"A process may open only {limit} files here, and running a notebook takes {in_use + _PER_KERNEL}. "
            "Raise the limit with `ulimit -n`."
        )
    if allowed < wanted:
        words = f"Running {allowed} at a time, because a process may open only {limit} files here (`ulimit -n`)."
        print(words, file=sys.stderr, flush=True)
    return allowed
