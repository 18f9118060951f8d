"""Follow the tutorials as a reader would. Run as a script, it redraws their pictures."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))


def follow(tutorial: Path) -> dict[str, Any]:
    """Carry out each block in the current folder, and return the names that the Python ones define."""
    names: dict[str, Any] = {}
    for language, text in re.findall(r"(?s)```(\w+)\n(.*?)```", tutorial.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, tutorial.name, "exec"), names)
        elif language == "csv":
            Path("plants.csv").write_text(text, encoding="utf-8")
        elif language == "sh":
            subprocess.run([sys.executable, "-m", *shlex.split(text)], check=True)
    plt.close("all")
    return names


def pictures(tutorial: Path) -> list[Path]:
    return [DOCS / path for path in re.findall(r"\]\((\S+\.png)\)", tutorial.read_text(encoding="utf-8"))]


def screenshot(page: Path, picture: Path) -> None:
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium's sandbox refuses root
    flags += ["--window-size=1280,880", "--virtual-time-budget=500", f"--screenshot={picture.resolve()}"]
    subprocess.run(["chromium", *flags, page.resolve().as_uri()], check=True, capture_output=True)


def redraw(tutorial: Path) -> None:
    with TemporaryDirectory() as folder, chdir(folder):
        follow(tutorial)
        for page in Path().glob("*/index.html"):
            screenshot(page, Path("page.png"))
        for picture in pictures(tutorial):
            picture.parent.mkdir(exist_ok=True)
            with Image.open(picture.name) as drawn:  # a palette makes the file several times smaller
                drawn.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        redraw(tutorial)
