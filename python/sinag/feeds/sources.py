"""Which provider to fetch from: the one that is asked for, or else the one that sees the region."""

from collections.abc import Mapping
from urllib.parse import SplitResult, urlsplit

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.feeds.coverage import axes_across
from sinag.feeds.dwd import Dwd
from sinag.feeds.goes import GoesEast, GoesWest
from sinag.feeds.provider import Provider
from sinag.feeds.ptree.provider import PTreeProvider
from sinag.feeds.ptree.source import PTree, connect_to
from sinag.feeds.web import WebProvider
from sinag.sky.box import Box

PROVIDERS: dict[str, type[Provider]] = {kind.name: kind for kind in (PTreeProvider, GoesEast, GoesWest, Dwd)}

Source = str | PTree
Places = Mapping[str, tuple[float, float]]  # the latitude and the longitude of each site, by its name


def choose_provider(source: Source | None, url: str | None, box: Box, sites: Places) -> Provider:
    """Not yet connected. It sees all of `sites`; with none, some of `box`."""
    address = None if url is None else _parse(url)
    if isinstance(source, PTree) or (source is None and address and address.scheme.startswith("ftp")):
        kind: type[Provider] = PTreeProvider
    elif source is None:
        kind = _default(box, sites)
    elif isinstance(source, str) and source in PROVIDERS:
        kind = PROVIDERS[source]
    else:
        raise InputError(f"source must be one of {', '.join(PROVIDERS)}, or a sinag.PTree; not {source!r}.")
    _require_sight(kind, box, sites)
    if issubclass(kind, WebProvider):
        _require_scheme(address, kind, "http")
        return kind(address and address.geturl())
    try:
        _require_scheme(address, kind, "ftp")
        connection = connect_to(source if isinstance(source, PTree) else PTree(), address)
    except InputError as error:
        for name in _others_that_see(kind, _points(box, sites))[:1]:
            raise InputError(
                f"{error} Or give --source {name}, which sees the region and needs no account."
            ) from None
        raise
    return PTreeProvider(connection, address.path if address else "")


def _require_scheme(address: SplitResult | None, kind: type[Provider], scheme: str) -> None:
    if address and address.scheme not in (scheme, f"{scheme}s"):
        raise InputError(
            f"--url: a mirror of {kind.name} starts with {scheme}:// or {scheme}s://. "
            "Correct it, or name the mirror's provider with --source."
        )


def _others_that_see(kind: type[Provider], points: np.ndarray) -> list[str]:
    return [
        name for name, other in PROVIDERS.items() if other is not kind and other.coverage.sees(*points).all()
    ]


def _parse(url: str) -> SplitResult:
    try:
        address = urlsplit(url.strip())
        is_sound = (
            address.hostname and address.port != 0 and url.strip().isprintable() and " " not in address.netloc
        )
        if is_sound and not ("@" in address.netloc or address.query or address.fragment):
            return address
    except (ValueError, AttributeError, TypeError):
        pass
    # Not repeated, since it may hold an account.
    raise InputError(
        "--url takes a mirror's root with its scheme, such as https://mirror.example/goes19, "
        "with no account and no query."
    )


def _points(box: Box, sites: Places) -> np.ndarray:
    """(latitude or longitude, point)."""
    return np.transpose([*sites.values()]) if sites else np.reshape(np.meshgrid(*axes_across(box)), (2, -1))


def _default(box: Box, sites: Places) -> type[Provider]:
    points = _points(box, sites)
    seen = {kind: kind.coverage.sees(*points) for kind in PROVIDERS.values()}
    # P-Tree keeps every region that it served when it was the only source.
    if seen[PTreeProvider].all() if sites else PTreeProvider.coverage.cells_within(box).size:
        return PTreeProvider
    visible = np.any([*seen.values()], axis=0)
    if not (visible.all() if sites else visible.any()):
        lost = (
            _named(sites, ~visible) if sites else f"--bbox ({box}), whose order is west, south, east, north"
        )
        sources = "; ".join(f"{name} sees {kind.coverage.words}" for name, kind in PROVIDERS.items())
        raise InputError(f"No source sees {lost}. Check the latitude and the longitude. {sources}.")
    if able := [kind for kind in seen if seen[kind][visible].all()]:
        return min(able, key=lambda kind: kind.coverage.distance(*points).mean())
    parts = []
    while visible.any():
        kind = max(seen, key=lambda kind: (seen[kind] & visible).sum())
        parts.append(kind.name + (f" for {_named(sites, seen[kind] & visible)}" if sites else ""))
        visible &= ~seen[kind]
    raise InputError(
        f"No one source sees the whole region: it needs {' and '.join(parts)}. "
        f"Split {'the sites' if sites else '--bbox'}, and run Sinag once for each part, with its own --out."
    )


def _require_sight(kind: type[Provider], box: Box, sites: Places) -> None:
    coverage, points = kind.coverage, _points(box, sites)
    seen = coverage.sees(*points)
    others = _others_that_see(kind, points)
    advice = f"--source {others[0]} sees all of it." if others else "No one source sees all of it."
    if sites and not seen.all():
        raise InputError(
            f"{kind.name} sees {coverage.words}, and not {_named(sites, ~seen)}. Check the place. {advice}"
        )
    if not coverage.cells_within(box).size or not (seen.any() or kind is PTreeProvider):
        raise InputError(
            f"--bbox ({box}) holds none of the {coverage.cell_degrees}° cells of {kind.name}, which sees "
            f"{coverage.words}. Move or widen it; its order is west, south, east, north. {advice}"
        )
    if not seen.all():
        warn(f"Only a part of --bbox ({box}) is fetched, since {kind.name} sees {coverage.words}. {advice}")


def _named(sites: Places, chosen: np.ndarray) -> str:
    name = [*sites][chosen.argmax()]
    more = f" and {chosen.sum() - 1:,} more" * bool(chosen.sum() > 1)
    return f"{name!r} (latitude {sites[name][0]:g}, longitude {sites[name][1]:g}){more}"
