"""What MkDocs needs to build the manual from pages that are written to be read on GitHub."""

import inspect
import re
import sys
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import sinag

ROOT = Path(__file__).resolve().parents[2]
PYTHON_REFERENCE = "docs/python.md"
STYLE = ROOT / "docs/tools/site.css"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Lay the site out as the repository is, so that one relative link serves both."""
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    paths = {STYLE, *pages, *(path for page in pages for path in linked_files(page))}
    ours = [
        File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, config.use_directory_urls)
        for path in sorted(paths)
    ]
    return Files([*ours, *(file for file in files if file.src_dir != config.docs_dir)])


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Add the docstrings here, since GitHub would show mkdocstrings' directives as they are."""
    if page.file.src_uri != PYTHON_REFERENCE:
        return markdown
    for path in public_objects():
        name = f"`{path.removeprefix('sinag.')}`"
        markdown = markdown.replace(name, f"[{name}](#{path})")
    return markdown + "".join(
        f"\n::: {path}\n    options:\n      show_root_full_path: {path.count('.') == 1}\n"
        for path in public_objects()
    )


def on_page_content(html: str, page: Page, **_: Any) -> None:
    """Fail if the reference lacks a public name. mkdocstrings drops a method with no docstring silently."""
    if page.file.src_uri != PYTHON_REFERENCE:
        return
    wanted = [
        name
        for path, public in public_objects().items()
        for name in (path, *(f"{path}.{member}" for member in members(public)))
    ]
    if missing := [name for name in wanted if f'id="{name}"' not in html]:
        raise PluginError(f"The Python reference lacks {', '.join(missing)}. Give each a docstring.")


class ShowDefaults(griffe.Extension):
    """Show `steps=12` where the source has `steps=DEFAULT_STEPS`, a name that a reader cannot look up."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        module = sys.modules.get(func.module.path)  # `public_objects` has imported all that are shown
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName) and hasattr(module, parameter.default.name):
                parameter.default = repr(getattr(module, parameter.default.name))


def linked_files(page: Path) -> Iterator[Path]:
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        if (path := (page.parent / target).resolve()).is_file():
            yield path


def public_objects() -> dict[str, Any]:
    """What `sinag.__all__` names, and then the classes that a user meets only as results."""
    names = sorted(set(sinag.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
    named = {f"sinag.{name}": getattr(sinag, name) for name in names}
    calls = [call for public in named.values() for call in (public, *members(public).values())]
    results = [inspect.signature(call).return_annotation for call in calls if inspect.isfunction(call)]
    return named | {
        f"{kind.__module__}.{kind.__name__}": kind
        for result in results
        for kind in (result, *typing.get_args(result))
        if inspect.isclass(kind) and kind.__module__.startswith("sinag.") and kind not in named.values()
    }


def members(public: Any) -> dict[str, Any]:
    """The public methods and properties of a class."""
    return {
        name: member
        for name, member in inspect.getmembers(public)
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }
