"""Which P-Tree server to fetch from."""

import re
from dataclasses import dataclass

from sinag.base.errors import InputError, require_count
from sinag.feeds.ptree.account import find_account
from sinag.feeds.ptree.server import Server

_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", re.ASCII)
_IPV6 = re.compile(r"[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class PTree:
    """JAXA's P-Tree server of Himawari's scans, or a mirror of it: a `source` for `download` and `watch`.

    The account comes from SINAG_PTREE_USER and SINAG_PTREE_PASSWORD, or else from ~/.netrc.

    Args:
        host: The FTP server's bare name or address.
        port: Its port.
        require_tls: Refuse a server that offers no TLS. Otherwise it is used, with a warning.
    """

    host: str = "ftp.ptree.jaxa.jp"
    port: int = 21
    require_tls: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.host, str) and (_NAME.fullmatch(self.host) or _IPV6.fullmatch(self.host))):
            # Not repeated, since a URL may hold the account.
            raise InputError(
                "--host takes a bare name or address, as PTree's host does. "
                "Leave out ftp://, the account and the port."
            )
        require_count("port", self.port, most=65535)


def server_of(source: PTree | None) -> Server:
    """Not yet connected. With no source, it is P-Tree itself."""
    source = PTree() if source is None else source
    if not isinstance(source, PTree):
        raise InputError(
            f"source must be a sinag.PTree, not {type(source).__name__}. Give sinag.PTree(host=...)."
        )
    return Server(source.host, source.port, find_account(source.host), require_tls=source.require_tls)
