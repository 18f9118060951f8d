"""Bytes into text, in whichever encoding a table was saved."""

import codecs
import re
from pathlib import Path

from charset_normalizer import from_bytes

from sinag.base.errors import InputError, warn

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_OTHER_SCRIPTS = ["gb18030", "cp932", "cp949", "big5", "cp1251", "cp874"]


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """A byte-order mark overrules `encoding`. A code page is a guess, so it is shown in a warning."""
    stated = next((name for name, marks in _MARKS.items() if content.startswith(marks)), encoding)
    if stated := stated or _unmarked_utf16(content):
        try:
            return content.decode(stated)
        except LookupError:
            raise InputError(f"--encoding: {stated!r} is unknown. Give one such as cp1252 or gbk.") from None
        except UnicodeError:
            raise InputError(f"{path}: this is not valid {stated} text. Save it as UTF-8.") from None
    # charset_normalizer comes last, since it can take a short UTF-8 table for something else.
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        lenient = content.decode("utf-8", errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            row = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, row {row}: the file is UTF-8, but this row is not. Retype it, or give --encoding."
            ) from None

    guess = _code_page(content)
    text = content.decode(guess, errors="replace")
    if word := re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text):
        warn(
            f"{path} is not UTF-8, and was read as {guess}. If {word[0][:40]!r} looks wrong, "
            "give --encoding (in Python, encoding=) or save the file as UTF-8."
        )
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if 8 * max(even, odd) <= len(content):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(content: bytes) -> str:
    # Accents come singly, and a detector has too little to go on. Other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{4}", content) and (
        match := from_bytes(content, cp_isolation=_OTHER_SCRIPTS).best()
    ):
        return match.encoding
    return "cp1252"
