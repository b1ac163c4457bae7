"""A Jupyter kernel of this interpreter. The module imports little, so that a kernel can start while others load."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from bagnb._progress import IN_BUILD, LINES, on_terminal
from bagnb.publish.running.settings import empty_configuration, neutral_environment

_LONGEST_FOLDER = 60  # bytes; a socket's whole path must fit in about 100
_ARGUMENTS = [
    "--IPKernelApp.log_level=CRITICAL",  # it logs its own shutdown as an error
    "--HistoryManager.hist_file=:memory:",
]


class Kernel(AsyncKernelManager):
    def __init__(self, **sockets: str) -> None:
        super().__init__(kernel_name="python3", **sockets)
        self.clients: list[Any] = []

    @property
    def kernel_spec(self) -> KernelSpec:
        """Never a `python3` kernel or a provisioner of the user's. With -P, no file of theirs can shadow a module."""
        command = [sys.executable, "-P", str(Path(__file__).with_name("launcher.py")), "-f", "{connection_file}"]
        metadata = {"kernel_provisioner": {"provisioner_name": "local-provisioner"}}
        return KernelSpec(argv=command, language="python", metadata=metadata)

    def client(self, **options: Any) -> Any:
        self.clients.append(super().client(**options))
        return self.clients[-1]

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options)
        self.pid: int = self.provisioner.pid  # type: ignore[union-attr]

    def has_workers(self) -> bool:
        with suppress(psutil.Error):
            return bool(psutil.Process(self.pid).children())
        return False


@contextmanager
def running_kernel(label: str, environment: Mapping[str, str], imports: Sequence[str] = ()) -> Iterator[Kernel]:
    """It imports those modules at once, without being waited for. Off a terminal, `label` heads its progress lines."""
    variables = neutral_environment() | {IN_BUILD: "1"} | ({} if on_terminal() else {LINES: label}) | dict(environment)
    arguments = _ARGUMENTS + [f"--IPKernelApp.exec_lines=import {module}" for module in imports]
    with _socket_options() as sockets, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        variables |= empty_configuration(Path(folder))
        kernel = Kernel(**sockets)
        run_sync(kernel.start_kernel)(extra_arguments=arguments, env=variables)
        try:
            yield kernel
        finally:
            run_sync(kernel.shutdown_kernel)(now=not kernel.has_workers())  # only they need a slow, orderly end
            for client in kernel.clients:
                client.stop_channels()


@contextmanager
def _socket_options() -> Iterator[dict[str, str]]:
    """Local sockets in a folder with a short name. Failing that, the kernel's default, which is loopback TCP."""
    places = [] if sys.platform == "win32" else [tempfile.gettempdir(), "/tmp", "/var/tmp"]
    usable = [place for place in places if len(os.fsencode(place)) <= _LONGEST_FOLDER and os.access(place, os.W_OK)]
    if not usable:
        yield {}
        return
    with tempfile.TemporaryDirectory(dir=usable[0]) as folder:
        yield {
            "transport": "ipc",
            "ip": str(Path(folder) / "kernel"),
            "connection_file": str(Path(folder) / "kernel.json"),
        }
