"""The flags that say which server to fetch from."""

import argparse
import re

from sinag.base.errors import InputError
from sinag.cli.options import values
from sinag.feeds.ptree.account import find_account
from sinag.feeds.ptree.server import PTREE_HOST, Server

_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", re.ASCII)
_IPV6 = re.compile(r"[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", re.IGNORECASE)


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default=PTREE_HOST, help="the FTP server (default: %(default)s)")
    parser.add_argument(
        "--port", type=values.count(1, 65535), default=21, metavar="N", help="its port (default: %(default)s)"
    )
    parser.add_argument("--require-tls", action="store_true", help="stop if the server offers no TLS")


def server_from_arguments(args: argparse.Namespace) -> Server:
    """Not yet connected."""
    if not (_NAME.fullmatch(args.host) or _IPV6.fullmatch(args.host)):
        # Not repeated, since a URL may hold the account.
        raise InputError("--host takes a bare name or address. Leave out ftp://, the account and the port.")
    return Server(args.host, args.port, find_account(args.host), require_tls=args.require_tls)
