"""The parser of every command and script."""

import argparse
import re
from typing import Any, NoReturn

from sinag.errors import InputError


class Parser(argparse.ArgumentParser):
    """Shows its description as written, and reports a mistake as any other bad input is reported."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        # argparse takes -75,4,-70,9 and -05:00 for flags, and has no public way to say otherwise.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ').rstrip('.')}. See `{self.prog} --help`.")
