"""The `sinag` command.

Each command is the module of its name in `commands`. Its docstring is its help, example
included; `add_arguments(parser)` declares its flags and `run(args)` does the work.
"""

import sys
from collections.abc import Sequence
from datetime import UTC
from importlib import import_module

from sinag.base.errors import InputError
from sinag.base.version import __version__
from sinag.cli.console import note, run_command
from sinag.cli.parsing import Parser
from sinag.sky.times import messages_in

COMMANDS = {
    "nowcast": "forecast sunlight and PV power, as files and a page",
    "watch": "renew the forecast as each scan arrives",
    "calibrate": "learn each PV plant from its meter",
    "download": "fetch a region's scans from Himawari, GOES or Meteosat",
    "fit": "fit the advection–diffusion model to a region",
    "train": "teach a forecaster your own archive",
    "fuse": "correct the satellite with your own pyranometers",
    "reconstruct": "reconstruct a series from proxies and instruments (BARCAST)",
    "backtest": "score models on your own archive, on Dask",
    "inspect": "say what satellite files hold, with a quick-look picture",
    "setup": "get Julia, and say which one is in use",
}


def build_parser(command: str | None) -> Parser:
    """The parser with `command` in full; the other commands are listed but not imported."""
    parser = Parser(
        prog="sinag",
        description="Probabilistic forecasts of sunlight from geostationary satellite images.",
        epilog="For a command's options and an example: sinag COMMAND --help",
    )
    parser.add_argument("--version", action="version", version=f"sinag {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary)
        if name == command:
            module = import_module(f"sinag.cli.commands.{name}")
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)

    def command() -> int | None:
        parser = build_parser(words[0] if words else None)
        if not words:
            note(parser.format_help())
            return 2
        args, unknown = parser.parse_known_args(words)
        if unknown:  # argparse would send the user to the list of commands
            raise InputError(f"{' '.join(unknown)}: not understood here. See `sinag {words[0]} --help`.")
        with messages_in(getattr(args, "timezone", UTC)):
            return args.run(args)

    return run_command(command)
