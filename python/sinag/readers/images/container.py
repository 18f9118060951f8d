"""The variables of a NetCDF file or a Zarr store, as stored and not yet read."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import xarray as xr

from sinag.readers.images.compressed import unpacked
from sinag.readers.images.integrity import CheckedHeaps, require_intact
from sinag.readers.images.source import import_extra
from sinag.sky.conventions import Variables


@dataclass(frozen=True)
class Container:
    path: Path
    content: BinaryIO | None = None  # of an HDF5 file that is read in parts from elsewhere

    @contextmanager
    def open(self, *, groups: bool) -> Iterator[tuple[Variables, Mapping[Any, Any]]]:
        """The variables and the global attributes. A group's variables are called "group/name".

        Building a whole Dataset would take several times as long.
        """
        with ExitStack() as stores:
            variables: dict[Any, xr.Variable] = {}
            attrs: dict[Any, Any] = {}
            waiting = [""]
            for group in waiting:
                store, children = self._store(group)
                stores.enter_context(closing(store))
                variables |= {f"{group}{name}": variable for name, variable in store.get_variables().items()}
                attrs = {**store.get_attrs(), **attrs}
                waiting += [f"{group}{child}/" for child in children if groups]
            yield variables, attrs

    def _store(self, group: str) -> tuple[Any, list[str]]:
        """One group, and the names of those in it."""
        store: Any
        if self.content is not None:
            store = xr.backends.H5NetCDFStore.open(
                CheckedHeaps(self.content), group=group or None, phony_dims="sort"
            )
        elif self.path.is_dir():
            import_extra("zarr", "zarr")
            store = xr.backends.ZarrStore.open_group(
                str(self.path), mode="r", group=group or None, consolidated=False
            )
            return store, sorted(store.zarr_group.group_keys())
        else:
            require_intact(plain := unpacked(self.path))
            store = xr.backends.NetCDF4DataStore.open(str(plain), group=group or None)
        return store, list(store.ds.groups)


def seen_from(name: str, variables: Variables) -> dict[str, str]:
    """The full name of each variable that can describe `name`, by its own. The nearest group's stands."""
    homes, sizes = list(PurePosixPath(name).parents), variables[name].sizes

    def distance(other: str) -> int:
        home = PurePosixPath(other).parent
        return homes.index(home) if home in homes else len(homes)

    fitting = [
        other
        for other, variable in variables.items()
        if all(sizes.get(dim, n) == n for dim, n in variable.sizes.items())
    ]
    return {PurePosixPath(other).name: other for other in sorted(fitting, key=distance, reverse=True)}
