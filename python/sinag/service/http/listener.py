"""Where to listen, and who may ask. This is settled before anything else starts."""

import errno
import ipaddress
import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sinag.base.errors import InputError

TOKEN_VARIABLE = "SINAG_TOKEN"

_LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(r"(?:(?:\[([\w:.%]+)\]|([\w.-]+)):)?([0-9]{1,5})")
_ADVICE = {
    errno.EADDRINUSE: "Stop the program that has it, or choose another port.",
    errno.EACCES: "Choose a port above 1023.",
}


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    token: str | None = field(repr=False)

    @property
    def url(self) -> str:
        host, port, *_ = self.socket.getsockname()
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextmanager
def listen(address: int | str | None, is_public: bool) -> Iterator[Listener | None]:
    """Port 0 is any that is free."""
    if address is None:
        if is_public:
            raise InputError("public (--public) is for a server. Give serve (--serve) too, or leave it out.")
        yield None
        return
    parts = _ADDRESS.fullmatch(str(address))
    if not parts or int(parts[3]) > 65535:
        raise InputError(
            f"--serve: {address!r} is not a port, or a host and a port. Give 8080, 0.0.0.0:8080 or [::]:8080."
        )
    host, port, token = parts[1] or parts[2] or _LOOPBACK, int(parts[3]), _token()
    try:
        # IPv4 first, since that is what most clients take "localhost" for.
        family, *_, place = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if not (token or is_public or ipaddress.ip_address(place[0]).is_loopback):
            raise InputError(
                f"--serve: other machines can reach {host}. Set a token in the environment variable "
                f"{TOKEN_VARIABLE}, or give --public to let anyone read the forecasts."
            )
        bound = socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code > 0 else getattr(error, "strerror", error)
        advice = _ADVICE.get(code, "Give an address of this machine.")
        raise InputError(f"--serve: cannot listen on {host}, port {port} ({cause}). {advice}") from error
    with bound:
        # Accepted sockets inherit this. Without it, a reply's body waits 40 ms behind its headers.
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield Listener(bound, token)


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError(
            f"{TOKEN_VARIABLE} has a space or a letter that HTTP cannot carry. "
            "Make one with `openssl rand -hex 24`."
        )
    return token or None
