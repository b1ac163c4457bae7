"""Finding a third-party data file: in BAGNB_DATA, else in the cache, else by download."""

import hashlib
import os
import time
from dataclasses import dataclass
from pathlib import Path

import requests

from bagnb._files import cache_folder, write_atomically

TIMEOUT_SECONDS, PAUSE_SECONDS, ATTEMPTS = 5, 0.5, 3


class Unavailable(Exception):
    """The file is not on this machine and cannot be downloaded. The message gives the cure."""


class ChecksumError(Exception):
    """A file on this machine has the right name but other contents."""


def is_offline() -> bool:
    return os.environ.get("BAGNB_OFFLINE", "").lower() not in ("", "0", "false", "no")


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    sha256: str

    def fetch(self, attempts: int = ATTEMPTS) -> Path:
        downloads = cache_folder() / "data"
        given = [Path(folder).expanduser()] if (folder := os.environ.get("BAGNB_DATA")) else []
        for path in (place / self.name for place in [*given, downloads]):
            if path.is_file():
                if (found := hashlib.sha256(path.read_bytes()).hexdigest()) != self.sha256:
                    raise ChecksumError(
                        f"{path} has the wrong checksum: SHA-256 {found}, expected {self.sha256}. "
                        f"Delete it, or replace it with {self.url}"
                    )
                return path
        if is_offline():
            raise self._unavailable("BAGNB_OFFLINE forbids a download", "unset BAGNB_OFFLINE")
        fault = "none was tried"
        for attempt in range(attempts):
            time.sleep(attempt * PAUSE_SECONDS)
            if not (fault := self._download(downloads / self.name)):
                return downloads / self.name
        raise self._unavailable(f"the download failed {attempts} times ({fault})", "go online or check your proxy")

    def _download(self, path: Path) -> str:
        """Returns what went wrong, if anything did."""
        try:
            answer = requests.get(self.url, timeout=TIMEOUT_SECONDS)
            if answer.ok and hashlib.sha256(answer.content).hexdigest() == self.sha256:
                return self._keep(path, answer.content)
        except (requests.RequestException, ValueError) as error:  # a redirect's address may be unreadable
            return type(error).__name__
        status = f"HTTP status {answer.status_code} {answer.reason}".strip()
        if b"<html" in answer.content[:2000].lower():
            return f"{status}, with a web page in place of the file, as a proxy or a login would send"
        return f"{status}, but with the wrong checksum" if answer.ok else status

    def _keep(self, path: Path, content: bytes) -> str:
        try:
            write_atomically(path, content)
        except OSError as error:
            cause = f"its download cannot be kept in {path.parent} ({error.strerror})"
            raise self._unavailable(cause, "set BAGNB_CACHE to a folder that can be written") from error
        return ""

    def _unavailable(self, cause: str, cure: str) -> Unavailable:
        return Unavailable(
            f"{self.name} is not in BAGNB_DATA or the cache, and {cause}. To use the real data, {cure}, "
            f"or save {self.url} in a folder and set BAGNB_DATA to that folder."
        )
