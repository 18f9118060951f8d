"""The engine that needs no Julia: it runs the NumPy twin of each kernel."""

from collections.abc import Sequence

import numpy as np

from sinag.engine.base import Engine, Number
from sinag.errors import EngineError


class NumpyEngine(Engine):
    name = "numpy"
    description = f"NumPy {np.__version__}, without Julia"

    def _run(
        self,
        kernel: str,
        outputs: Sequence[np.ndarray],
        inputs: Sequence[np.ndarray],
        numbers: Sequence[Number],
    ) -> None:
        # Imported here, so that a run in Julia does not pay for what the twins import.
        from sinag.engine.twin import KERNELS

        if kernel not in KERNELS:
            raise EngineError(f"NumPy could not run {kernel}: there is no kernel called {kernel}")
        KERNELS[kernel](*outputs, *inputs, *numbers)
