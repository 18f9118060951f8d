"""The user's P-Tree account, which no message may show."""

import netrc
import os
from dataclasses import dataclass, field

from sinag.base.errors import InputError

USER_VARIABLE, PASSWORD_VARIABLE = "SINAG_PTREE_USER", "SINAG_PTREE_PASSWORD"

_VARIABLES = f"{USER_VARIABLE} and {PASSWORD_VARIABLE}"


@dataclass(frozen=True)
class Account:
    user: str = field(repr=False)
    password: str = field(repr=False)
    origin: str  # where it was found, which messages name in its place

    def __post_init__(self) -> None:
        if not all(part and part.isprintable() for part in (self.user, self.password)):
            raise InputError(
                f"{self.origin}: the user or the password is missing, or holds a line break or another "
                "control character. Give both, as JAXA sent them."
            )


def find_account(host: str) -> Account:
    """From the environment, or else from the entry for `host` in ~/.netrc."""
    user, password = os.environ.get(USER_VARIABLE, ""), os.environ.get(PASSWORD_VARIABLE, "")
    if user or password:
        return Account(user, password, _VARIABLES)
    # Not the "default" entry, whose password is meant for other servers.
    if entry := _netrc_entries().get(host):
        return Account(entry[0], entry[2], "~/.netrc")
    raise InputError(
        f"There is no account for {host}, the P-Tree server of Himawari's scans. Register with JAXA. "
        f"Then set {_VARIABLES}, or add 'machine {host} login USER password PASSWORD' to ~/.netrc."
    )


def _netrc_entries() -> dict[str, tuple[str, str, str]]:
    try:
        return netrc.netrc().hosts
    except FileNotFoundError:
        return {}
    except (netrc.NetrcParseError, OSError, UnicodeError):
        # The parser's own message quotes the word at fault, which may be a password.
        raise InputError(
            "~/.netrc cannot be read, or others may read it. Write each entry as "
            "'machine HOST login USER password PASSWORD', and run: chmod 600 ~/.netrc"
        ) from None
