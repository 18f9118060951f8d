"""The parser of every command and script."""

import argparse
import re
from typing import Any, NoReturn

from sinag.base.errors import InputError


class Parser(argparse.ArgumentParser):
    """Shows its description as written, and reports a mistake as any other bad input is reported."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Formatter, allow_abbrev=False, **options)
        # argparse takes -75,4,-70,9 and -05:00 for flags, and has no public way to say otherwise.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ').rstrip('.')}. See `{self.prog} --help`.")


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _format_args(self, action: argparse.Action, default_metavar: str) -> str:
        # A box is one word or four, which argparse would show as if its last edge were optional.
        return "W S E N" if action.dest == "bbox" else super()._format_args(action, default_metavar)
