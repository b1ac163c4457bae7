"""Finding a third-party data file: in BAGNB_DATA, else in the cache, else by download."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

from bagnb._files import cache_folder

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # pooch looks for a notebook widget; we use none
    import pooch

TIMEOUT_SECONDS = 5


class Unavailable(Exception):
    """The file is not on this machine and cannot be downloaded. The message gives the cure."""


class ChecksumError(Exception):
    """A file has the right name but other contents."""


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    sha256: str

    def fetch(self) -> Path:
        downloads = cache_folder() / "data"
        given = [Path(folder).expanduser()] if (folder := os.environ.get("BAGNB_DATA")) else []
        for path in (place / self.name for place in [*given, downloads]):
            if path.is_file():
                if (found := pooch.file_hash(str(path))) != self.sha256:
                    raise ChecksumError(
                        f"{path} has the wrong checksum: SHA-256 {found}, expected {self.sha256}. "
                        f"Delete it, or replace it with {self.url}"
                    )
                return path
        if os.environ.get("BAGNB_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            raise self._unavailable("BAGNB_OFFLINE forbids a download", "unset BAGNB_OFFLINE")
        try:
            downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
            return Path(pooch.retrieve(self.url, self.sha256, self.name, downloads, downloader=downloader))
        except OSError as error:
            raise self._unavailable(f"the download failed ({type(error).__name__})", "go online") from error
        except ValueError as error:
            raise ChecksumError(f"The download of {self.url} has the wrong checksum and was discarded.") from error

    def _unavailable(self, cause: str, cure: str) -> Unavailable:
        return Unavailable(
            f"{self.name} is not in BAGNB_DATA or the cache, and {cause}. To use the real data, {cure}, "
            f"or save {self.url} in a folder and set BAGNB_DATA to that folder."
        )
