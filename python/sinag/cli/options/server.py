"""The flags that say which server to fetch from."""

import argparse

from sinag.base.errors import InputError
from sinag.cli.options import values
from sinag.feeds.ptree.source import PTree
from sinag.feeds.sources import PROVIDERS, Source


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", choices=PROVIDERS, help="whose scans to fetch (default: the one that sees the region)"
    )
    parser.add_argument(
        "--url", help="the root of a mirror of that source (default: the provider's own server)"
    )
    parser.add_argument("--host", default=PTree.host, help="P-Tree's FTP server (default: %(default)s)")
    parser.add_argument(
        "--port",
        type=values.count(1, 65535),
        default=PTree.port,
        metavar="N",
        help="its port; on P-Tree's own host, 990 is tried first (default: %(default)s)",
    )
    parser.add_argument("--require-tls", action="store_true", help="stop if P-Tree offers no TLS")


def source_from_arguments(args: argparse.Namespace) -> Source | None:
    ptree = PTree(host=args.host, port=args.port, require_tls=args.require_tls)
    if ptree == PTree():
        return args.source
    if args.source not in (None, "ptree"):
        raise InputError(
            f"--host, --port and --require-tls are for P-Tree. For a mirror of {args.source}, give --url."
        )
    return ptree
