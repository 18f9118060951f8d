"""The flags that say which server to fetch from."""

import argparse

from sinag.cli.options import values
from sinag.feeds.ptree.source import PTree


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default=PTree.host, help="the FTP server (default: %(default)s)")
    parser.add_argument(
        "--port",
        type=values.count(1, 65535),
        default=PTree.port,
        metavar="N",
        help="its port (default: %(default)s)",
    )
    parser.add_argument("--require-tls", action="store_true", help="stop if the server offers no TLS")


def source_from_arguments(args: argparse.Namespace) -> PTree:
    return PTree(host=args.host, port=args.port, require_tls=args.require_tls)
