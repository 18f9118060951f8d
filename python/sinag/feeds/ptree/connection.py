"""One FTP connection, opened when needed, and what each of its failures means."""

import ftplib
import posixpath
import re
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from sinag.base.errors import warn
from sinag.feeds.provider import RefusedError, ServerError, append, trusted_roots, untrusted
from sinag.feeds.ptree.account import Account

_TIMEOUT_SECONDS = 60
_BLOCK_BYTES = 2**18
_FAILURES = (ftplib.Error, OSError, EOFError, UnicodeDecodeError)
_NOT_THERE = ("450", "550")
# Some servers give a wrong password's code, 530, when they are merely full or the account is in use.
_SERVER_FULL = re.compile(
    r"(maximum|too many).*(clients|connections|sessions|users|hosts)", re.IGNORECASE | re.DOTALL
)

Result = TypeVar("Result")


class Port(NamedTuple):
    number: int
    is_implicit: bool = False  # TLS from the first byte, and not on request


class Connection:
    """To the first of `ports` that answers."""

    def __init__(
        self, host: str, ports: Sequence[Port], account: Account, *, require_tls: bool = False
    ) -> None:
        self._host, self._ports, self._account = host, list(ports), account
        self._port = ports[0]
        self._require_tls, self._has_offered_tls = require_tls, False
        self._ftp: ftplib.FTP | None = None
        self.last_answer = "none yet"

    def __str__(self) -> str:
        return f"{self._host}:{self._port.number}"

    def log_in(self) -> None:
        self._ask(lambda ftp: None)

    def names_in(self, folder: str) -> list[str]:
        """Empty if there is no such folder."""
        entries = self._ask(lambda ftp: ftp.nlst(folder))
        self.last_answer = f"{self.last_answer if entries is None else f'{len(entries)} files'} for {folder}"
        return [posixpath.basename(entry.rstrip("/")) for entry in entries or []]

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
            append(target, b"", mode="wb")
            return ftp.retrbinary(f"RETR {path}", lambda block: append(target, block), _BLOCK_BYTES)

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
            self.last_answer = _cause(error)
            if self._ftp and isinstance(error, ftplib.Error) and str(error).startswith(_NOT_THERE):
                return None
            self.close()
            if is_fresh:
                raise ServerError(f"{self}: {self.last_answer}.") from None
        except BaseException:
            self.close()  # a transfer that was cut short leaves replies unread
            raise
        return self._ask(request)  # servers drop idle connections, which is no failure

    def _connect(self) -> ftplib.FTP:
        for port in self._ports[:-1]:
            with suppress(_NoAnswerError):
                return self._log_in_at(port)
        return self._log_in_at(self._ports[-1])

    def _log_in_at(self, port: Port) -> ftplib.FTP:
        self._port = port
        ftp = (_ImplicitTLS if port.is_implicit else _ResumingTLS)(
            context=trusted_roots(), timeout=_TIMEOUT_SECONDS
        )
        try:
            try:
                ftp.connect(self._host, port.number)
            except OSError as error:
                # Only a port that is shut leads to the next, and not one whose handshake fails.
                raise error if ftp.af else _NoAnswerError(*error.args) from None
            is_secure = port.is_implicit or self._start_tls(ftp)
            self._has_offered_tls |= is_secure
            self._send_account(ftp)
            if is_secure:
                ftp.prot_p()
                self._ports = [port]
        except BaseException as error:
            ftp.close()
            if isinstance(error, ssl.SSLCertVerificationError):
                raise untrusted(self, error) from None
            raise
        return ftp

    def _start_tls(self, ftp: ftplib.FTP_TLS) -> bool:
        try:
            ftp.auth()
        except ftplib.error_perm:
            if self._require_tls:
                raise RefusedError(
                    f"{self} offers no TLS, so the account was not sent. Check --host, or drop --require-tls."
                ) from None
            if self._has_offered_tls:
                raise ServerError(f"{self} no longer offers TLS, so the account was not sent.") from None
            warn(f"{self} offers no TLS, so the account travels unencrypted. --require-tls forbids that.")
            return False
        return True

    def _send_account(self, ftp: ftplib.FTP_TLS) -> None:
        try:
            ftp.login(self._account.user, self._account.password, secure=False)
        except ftplib.error_perm as error:
            if _SERVER_FULL.search(str(error)):
                self.last_answer = "530, too many connections or hosts"
                raise ServerError(f"{self} is full, or the account is in use on too many hosts.") from None
            raise RefusedError(
                f"{self} refused the user or the password. Correct them in {self._account.origin}; "
                "JAXA issues them for FTP, apart from the website's."
            ) from None


class _NoAnswerError(OSError):
    pass


class _ResumingTLS(ftplib.FTP_TLS):
    """Many servers accept a data connection only if it resumes the control connection's TLS session."""

    af = 0  # the address family, which ftplib sets once a port has answered

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        data, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        if isinstance(self.sock, ssl.SSLSocket):
            data = self.context.wrap_socket(data, server_hostname=self.host, session=self._session)
        return data, size

    @cached_property
    def _session(self) -> ssl.SSLSession | None:
        """Read once, since Python 3.11 leaks a copy at every reading, which adds up in a watcher."""
        return cast(ssl.SSLSocket, self.sock).session


class _ImplicitTLS(_ResumingTLS):
    """ftplib knows only TLS on request."""

    def getresp(self) -> str:
        if not isinstance(self.sock, ssl.SSLSocket):  # before the greeting
            self.file.close()  # type: ignore[union-attr]
            self.sock = self.context.wrap_socket(cast(Any, self.sock), server_hostname=self.host)
            self.file = self.sock.makefile("r", encoding=self.encoding)
        return super().getresp()


def _cause(error: Exception) -> str:
    if isinstance(error, ftplib.Error):
        # Only the code: a reply's text may repeat the user's name.
        code = str(error)[:3]
        return f"the server answered {code}" if code.isdecimal() else "the answer was not FTP"
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return "the connection was lost"
