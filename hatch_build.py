"""Put the Julia package in the wheel, but not in an editable install.

A plain `force-include` table applies to both, and juliapkg would then find a stale copy of
EnKSCore beside the checkout's own and refuse to choose.
"""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUNDLED = ("juliapkg.json", "julia/EnKSCore/Project.toml", "julia/EnKSCore/src", "julia/EnKSCore/test")


class BundleJulia(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            build_data["force_include"] |= {str(Path(self.root, part)): f"sinag/{part}" for part in BUNDLED}
