"""Which P-Tree server to fetch from."""

import re
from dataclasses import dataclass
from urllib.parse import SplitResult

from sinag.base.errors import InputError, require_count
from sinag.feeds.ptree.account import find_account
from sinag.feeds.ptree.connection import Connection, Port

OWN_HOST, PLAIN_PORT, IMPLICIT_PORT = "ftp.ptree.jaxa.jp", 21, 990

_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", re.ASCII)
_IPV6 = re.compile(r"[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class PTree:
    """JAXA's P-Tree server of Himawari's scans, or a mirror of it: a `source` for `download` and `watch`.

    The account comes from SINAG_PTREE_USER and SINAG_PTREE_PASSWORD, or else from ~/.netrc.

    Args:
        host: The FTP server's bare name or address.
        port: Its port. On 990, TLS starts at once (implicit FTPS); JAXA's own host is tried there first.
        require_tls: Refuse a server that offers no TLS. Otherwise it is used, with a warning.
    """

    host: str = OWN_HOST
    port: int = PLAIN_PORT
    require_tls: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.host, str) and (_NAME.fullmatch(self.host) or _IPV6.fullmatch(self.host))):
            # Not repeated, since a URL may hold the account.
            raise InputError(
                "--host takes a bare name or address, as PTree's host does. "
                "Leave out ftp://, the account and the port."
            )
        require_count("port", self.port, most=65535)


def connect_to(source: PTree, mirror: SplitResult | None) -> Connection:
    """Not yet open. `mirror` is an address such as ftps://HOST:PORT."""
    host, port = source.host, Port(source.port, source.port == IMPLICIT_PORT)
    if mirror is not None:
        if (source.host, source.port) != (PTree.host, PTree.port):
            raise InputError("--url and --host or --port each name a server. Leave one out.")
        host, is_implicit = str(mirror.hostname), mirror.scheme == "ftps"
        port = Port(mirror.port or (IMPLICIT_PORT if is_implicit else PLAIN_PORT), is_implicit)
    first = [Port(IMPLICIT_PORT, is_implicit=True)] * ((host.lower(), port) == (OWN_HOST, Port(PLAIN_PORT)))
    return Connection(host, [*first, port], find_account(host), require_tls=source.require_tls)
