"""A provider on HTTP or HTTPS, and what each of its failures means."""

import ssl
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic, sleep
from typing import ClassVar, TypeVar

import httpx

from sinag.base.version import __version__
from sinag.feeds.provider import (
    BadScanError,
    Provider,
    RefusedError,
    Scan,
    ServerError,
    append,
    trusted_roots,
    untrusted,
)

Result = TypeVar("Result")

_TIMEOUT_SECONDS = 30  # of silence
_LONGEST_TRANSFER_SECONDS = 600  # by then the next scan is due
_PAUSES = (1, 2, 4)  # seconds before a request is repeated, if the server is busy or breaks off
_LONGEST_PAUSE = 60
_BUSY = (429, 500, 502, 503, 504)
_NOT_THERE = (404, 410)
_MOST_LIST_BYTES, _MOST_FILE_BYTES = 50 * 10**6, 2 * 10**9
_BROKEN_OFF = (httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError)


class WebProvider(Provider):
    own_url: ClassVar[str]

    def __init__(self, url: str | None = None) -> None:
        self.root = (url or self.own_url).rstrip("/")
        self._client: httpx.Client | None = None
        self._last_answer = "none yet"

    def __str__(self) -> str:
        return self.root

    @property
    def last_answer(self) -> str:
        return self._last_answer

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def read_list(self, path: str, **query: str) -> bytes | None:
        """A folder's index, or a page of one; None if there is no such folder."""
        return self.ask(path, lambda response: b"".join(self.blocks(response, _MOST_LIST_BYTES)), query=query)

    def save(self, response: httpx.Response, scan: Scan, target: Path) -> bool:
        append(target, b"", mode="wb")
        for block in self.blocks(response, _MOST_FILE_BYTES):
            append(target, block)
        if "Content-Length" not in response.headers and target.stat().st_size < scan.size:
            raise httpx.RemoteProtocolError("shorter than listed")
        return True

    def copy(self, scan: Scan, target: Path) -> None:
        if not self.ask(scan.path, lambda response: self.save(response, scan, target)):
            raise BadScanError.withheld(scan)

    def blocks(self, response: httpx.Response, most_bytes: int) -> Iterator[bytes]:
        """The body, unless it goes on for ever."""
        deadline, received = monotonic() + _LONGEST_TRANSFER_SECONDS, 0
        for block in response.iter_bytes():
            received += len(block)
            if received > most_bytes:
                raise self.failure("the answer is too long")
            if monotonic() > deadline or self.is_stopping():
                raise self.failure("the transfer took too long")
            yield block

    def ask(
        self,
        path: str,
        take: Callable[[httpx.Response], Result],
        *,
        query: dict[str, str] | None = None,
        headers: dict[str, str] | None = None,
    ) -> Result | None:
        """What `take` makes of the answer to a GET, or None if what it names is not there."""
        pauses = iter(_PAUSES)
        while True:
            asked_for = ""
            try:
                with self._connected().stream(
                    "GET", f"{self.root}/{path}", params=query or None, headers=headers
                ) as response:
                    answer = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}"
                    self._last_answer = f"{answer} for {response.url.copy_with(scheme=None, netloc=b'')}"
                    if response.status_code in _NOT_THERE:
                        return None
                    if response.is_success or (response.status_code == 416 and headers):
                        return take(response)
                    cause, may_pass = f"the server answered {answer}", response.status_code in _BUSY
                    asked_for = response.headers.get("Retry-After", "")
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                cause, may_pass = self._cause(error), isinstance(error, _BROKEN_OFF)
            if not (may_pass and (pause := next(pauses, 0))) or self.is_stopping():
                raise self.failure(cause)
            for _ in range(min(int(asked_for), _LONGEST_PAUSE) if asked_for.isdecimal() else pause):
                sleep(0 if self.is_stopping() else 1)

    def failure(self, cause: str) -> ServerError:
        self._last_answer = cause
        return ServerError(f"{self}: {cause}.")

    def _connected(self) -> httpx.Client:
        try:
            self._client = self._client or httpx.Client(
                verify=trusted_roots(),
                timeout=_TIMEOUT_SECONDS,
                follow_redirects=True,
                # Byte ranges count the file's own bytes.
                headers={"User-Agent": f"sinag/{__version__}", "Accept-Encoding": "identity"},
            )
        except (ValueError, ImportError, httpx.InvalidURL):
            # The client's own message repeats the proxy's address, which may hold a password.
            raise RefusedError(
                "The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Write it as "
                'http://HOST:PORT; one for SOCKS needs: pip install "httpx[socks]"'
            ) from None
        return self._client

    def _cause(self, error: Exception) -> str:
        origin: BaseException | None = error
        while origin is not None:
            if isinstance(origin, ssl.SSLCertVerificationError):
                raise untrusted(self, origin) from None
            origin = origin.__cause__ or origin.__context__
        if isinstance(error, httpx.TimeoutException):
            return f"no answer for {_TIMEOUT_SECONDS} s"
        if isinstance(error, _BROKEN_OFF):
            return "the connection was lost"
        return f"{'the proxy failed: ' * isinstance(error, httpx.ProxyError)}{error}".rstrip(".")
