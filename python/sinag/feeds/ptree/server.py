"""One FTP connection, opened when needed, and what each of its failures means."""

import ftplib
import posixpath
import re
import socket
import ssl
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TypeVar, cast

from sinag.base.errors import InputError, warn
from sinag.feeds.ptree.account import Account

_TIMEOUT_SECONDS = 60
_FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 5, 300
_BLOCK_BYTES = 2**18
_FAILURES = (ftplib.Error, OSError, EOFError, UnicodeDecodeError)
_NOT_THERE = ("450", "550")
# Some servers give a wrong password's code, 530, when they are merely full.
_SERVER_FULL = re.compile(r"(maximum|too many).*(clients|connections|sessions|users)", re.IGNORECASE)

Result = TypeVar("Result")


class ServerError(Exception):
    """The server could not be reached, or broke off. A later try may work."""


class RefusedError(InputError):
    """The account or the server's certificate was refused. Trying again cannot help."""


def backoff_seconds(failures: int) -> int:
    """How long to leave a server alone after this many failures in a row: 5, 10, 20 and so on, up to 300."""
    return min(_FIRST_BACKOFF_SECONDS << (failures - 1), _LONGEST_BACKOFF_SECONDS)


class Server:
    def __init__(self, host: str, port: int, account: Account, *, require_tls: bool = False) -> None:
        self._host, self._port, self._account = host, port, account
        self._require_tls, self._has_offered_tls = require_tls, False
        self._ftp: ftplib.FTP | None = None

    def __str__(self) -> str:
        return f"{self._host}:{self._port}"

    def log_in(self) -> None:
        self._ask(lambda ftp: None)

    def names_in(self, folder: str) -> list[str]:
        """Empty if there is no such folder."""
        return [posixpath.basename(entry) for entry in self._ask(lambda ftp: ftp.nlst(folder)) or []]

    def size(self, path: str) -> int | None:
        """In bytes; None if the server does not say."""

        def size(ftp: ftplib.FTP) -> int | None:
            ftp.voidcmd("TYPE I")
            try:
                return ftp.size(path)
            except ftplib.error_perm:
                return None

        return self._ask(size)

    def retrieve(self, path: str, target: Path) -> bool:
        """Copy a file to `target`. False if the server no longer has it."""

        def retrieve(ftp: ftplib.FTP) -> str:
            _append(target, b"", mode="wb")
            return ftp.retrbinary(f"RETR {path}", lambda block: _append(target, block), _BLOCK_BYTES)

        return self._ask(retrieve) is not None

    def close(self) -> None:
        if self._ftp is not None:
            self._ftp.close()
            self._ftp = None

    def _ask(self, request: Callable[[ftplib.FTP], Result]) -> Result | None:
        """The answer to `request`, or None if what it names is not there."""
        is_fresh = self._ftp is None
        try:
            self._ftp = self._ftp or self._connect()
            return request(self._ftp)
        except _FAILURES as error:
            if self._ftp and isinstance(error, ftplib.Error) and str(error).startswith(_NOT_THERE):
                return None
            self.close()
            if is_fresh:
                raise ServerError(f"{self}: {_cause(error)}.") from None
        except BaseException:
            self.close()  # a transfer that was cut short leaves replies unread
            raise
        return self._ask(request)  # servers drop idle connections, which is no failure

    def _connect(self) -> ftplib.FTP:
        ftp = _ResumingTLS(context=ssl.create_default_context(), timeout=_TIMEOUT_SECONDS)
        try:
            ftp.connect(self._host, self._port)
            is_secure = self._start_tls(ftp)
            self._send_account(ftp)
            if is_secure:
                ftp.prot_p()
        except BaseException:
            ftp.close()
            raise
        return ftp

    def _start_tls(self, ftp: ftplib.FTP_TLS) -> bool:
        try:
            ftp.auth()
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(
                f"{self}: its certificate cannot be trusted ({error.verify_message}), so the account was not "
                "sent. Check --host and the clock, or set SSL_CERT_FILE to the authority's certificate."
            ) from None
        except ftplib.error_perm:
            if self._require_tls:
                raise RefusedError(
                    f"{self} offers no TLS, so the account was not sent. Check --host, or drop --require-tls."
                ) from None
            if self._has_offered_tls:
                raise ServerError(f"{self} no longer offers TLS, so the account was not sent.") from None
            warn(f"{self} offers no TLS, so the account travels unencrypted. --require-tls forbids that.")
            return False
        self._has_offered_tls = True
        return True

    def _send_account(self, ftp: ftplib.FTP_TLS) -> None:
        try:
            ftp.login(self._account.user, self._account.password, secure=False)
        except ftplib.error_perm as error:
            if _SERVER_FULL.search(str(error)):
                raise ServerError(f"{self} has too many connections.") from None
            raise RefusedError(
                f"{self} refused the user or the password. Correct them in {self._account.origin}; "
                "JAXA issues them for FTP, apart from the website's."
            ) from None


class _ResumingTLS(ftplib.FTP_TLS):
    """Many servers accept a data connection only if it resumes the control connection's TLS session."""

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        data, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        if isinstance(self.sock, ssl.SSLSocket):
            data = self.context.wrap_socket(data, server_hostname=self.host, session=self._session)
        return data, size

    @cached_property
    def _session(self) -> ssl.SSLSession | None:
        """Read once, since Python 3.11 leaks a copy at every reading, which adds up in a watcher."""
        return cast(ssl.SSLSocket, self.sock).session


def _append(target: Path, block: bytes, mode: str = "ab") -> None:
    """Keeps a failure of the disk from passing for one of the network, since both are OSError."""
    try:
        with target.open(mode) as file:
            file.write(block)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Free some disk space or choose another place."
        ) from error


def _cause(error: Exception) -> str:
    if isinstance(error, ftplib.Error):
        # Only the code: a reply's text may repeat the user's name.
        code = str(error)[:3]
        return f"the server answered {code}" if code.isdecimal() else "the answer was not FTP"
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return "the connection was lost"
