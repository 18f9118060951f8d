"""Where the numerical kernels run. This package is the only code that knows Julia."""

from sinag.engine.base import Engine
from sinag.engine.selection import get_engine, start_child

__all__ = ["Engine", "get_engine", "start_child"]
