"""What every provider of scans does: list those of a period, and fetch one."""

import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, ClassVar

import certifi
import numpy as np

from sinag.base.errors import InputError
from sinag.feeds.coverage import Coverage
from sinag.sky.box import Box

_FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 5, 300


class ServerError(Exception):
    """The server could not be reached, or broke off. A later try may work."""


class RefusedError(InputError):
    """The account or the server's certificate was refused. Trying again cannot help."""


class BadScanError(Exception):
    """What the server lists cannot be had, or cannot be read. It may have been half written."""

    @classmethod
    def withheld(cls, scan: "Scan") -> "BadScanError":
        return cls(f"{scan.name} is listed, but the server does not give it.")


@dataclass(frozen=True)
class Scan:
    """One file on a server."""

    time: np.datetime64
    path: str
    edition: str  # what the server's list says of it, such as its size, which changes when the file does
    size: int = 0  # in bytes, if the list gives it exactly

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Provider(ABC):
    """A new one needs a subclass, a `Product` that reads its files' names, and a place in `sources`."""

    name: ClassVar[str]  # for --source
    credit: ClassVar[str]  # which every stored scan carries
    variable: ClassVar[str]
    coverage: ClassVar[Coverage]
    archive: ClassVar[str]  # a sentence on how far back its scans go
    file_bytes: ClassVar[float]  # of a usual scan
    reissues: ClassVar[bool] = True  # whether a sound scan is ever replaced
    has_hourly_folders: ClassVar[bool] = True  # or else one for all

    is_stopping: Callable[[], bool] = staticmethod(lambda: False)  # may cut a transfer short

    @abstractmethod
    def scans(self, times: Sequence[np.datetime64]) -> list[Scan]:
        """Its files for those times of one folder, and maybe others. For each time, the best comes first."""

    @abstractmethod
    def fetch(self, scan: Scan, target: Path) -> AbstractContextManager[BinaryIO | None]:
        """Copy the file to `target`; or else give its content, which is fetched as it is read."""

    @abstractmethod
    def close(self) -> None:
        """Drop any connection. The next request makes a new one."""

    @property
    @abstractmethod
    def last_answer(self) -> str:
        """In a few words, and without the account."""

    def log_in(self) -> None:  # noqa: B027
        """Have any account checked now."""

    def bytes_for(self, box: Box) -> float:
        """About how much one scan of the box moves."""
        return self.file_bytes


def backoff_seconds(failures: int) -> int:
    """How long to leave a server alone after this many failures in a row: 5, 10, 20 and so on, up to 300."""
    return min(_FIRST_BACKOFF_SECONDS << (failures - 1), _LONGEST_BACKOFF_SECONDS)


def trusted_roots() -> ssl.SSLContext:
    """The system's authorities or SSL_CERT_FILE's, and certifi's, since Debian 12 lacks P-Tree's."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


def untrusted(server: object, error: ssl.SSLCertVerificationError) -> RefusedError:
    return RefusedError(
        f"{server}: its certificate cannot be trusted ({error.verify_message}), so nothing was sent. "
        "Check the address and the clock, or set SSL_CERT_FILE to the authority's certificate."
    )


def append(target: Path, block: bytes, mode: str = "ab") -> None:
    """Keeps a failure of the disk from passing for one of the network, since both are OSError."""
    try:
        with target.open(mode) as file:
            file.write(block)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Free some disk space or choose another place."
        ) from error
