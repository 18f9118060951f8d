"""Probabilistic forecasts of sunlight from geostationary satellite images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sinag.base.errors import EngineError, InputError, SinagWarning
from sinag.base.version import __version__

if TYPE_CHECKING:
    from sinag.feeds.provider import ServerError
    from sinag.feeds.ptree.source import PTree
    from sinag.models.advection.enks import EnKS
    from sinag.models.advection.exact import ExactSmoother
    from sinag.models.advection.model import AdvectionDiffusion
    from sinag.models.advection.posterior import Posterior
    from sinag.models.barcast.fusion import fuse
    from sinag.models.barcast.model import Barcast
    from sinag.models.clear_sky import clear_sky
    from sinag.models.flow.model import CloudFlow
    from sinag.models.forecasting import nowcast
    from sinag.models.recursive_gp.model import RecursiveGP
    from sinag.plants.power import power
    from sinag.readers.images.reading import open_irradiance
    from sinag.readers.meters.log import open_meters
    from sinag.readers.sites.opening import open_sites
    from sinag.readers.station_array import open_stations
    from sinag.reports.backtest import backtest
    from sinag.reports.calibration import calibrate
    from sinag.reports.loading import load
    from sinag.service.download import download
    from sinag.service.nowcast_job import NowcastJob
    from sinag.service.watcher import watch
    from sinag.sky.synthetic import synthetic_scene
    from sinag.verify.scores import score

# Imported on first use, so that `import sinag` does not wait for xarray, SciPy and pvlib.
_HOMES = {
    "AdvectionDiffusion": "sinag.models.advection.model",
    "Barcast": "sinag.models.barcast.model",
    "CloudFlow": "sinag.models.flow.model",
    "EnKS": "sinag.models.advection.enks",
    "ExactSmoother": "sinag.models.advection.exact",
    "NowcastJob": "sinag.service.nowcast_job",
    "PTree": "sinag.feeds.ptree.source",
    "Posterior": "sinag.models.advection.posterior",
    "RecursiveGP": "sinag.models.recursive_gp.model",
    "ServerError": "sinag.feeds.provider",
    "calibrate": "sinag.reports.calibration",
    "clear_sky": "sinag.models.clear_sky",
    "download": "sinag.service.download",
    "backtest": "sinag.reports.backtest",
    "fuse": "sinag.models.barcast.fusion",
    "load": "sinag.reports.loading",
    "nowcast": "sinag.models.forecasting",
    "open_irradiance": "sinag.readers.images.reading",
    "open_meters": "sinag.readers.meters.log",
    "open_sites": "sinag.readers.sites.opening",
    "open_stations": "sinag.readers.station_array",
    "power": "sinag.plants.power",
    "score": "sinag.verify.scores",
    "synthetic_scene": "sinag.sky.synthetic",
    "watch": "sinag.service.watcher",
}

__all__ = [
    "AdvectionDiffusion",
    "Barcast",
    "CloudFlow",
    "EnKS",
    "EngineError",
    "ExactSmoother",
    "InputError",
    "NowcastJob",
    "PTree",
    "Posterior",
    "RecursiveGP",
    "ServerError",
    "SinagWarning",
    "__version__",
    "backtest",
    "calibrate",
    "clear_sky",
    "download",
    "fuse",
    "load",
    "nowcast",
    "open_irradiance",
    "open_meters",
    "open_sites",
    "open_stations",
    "power",
    "score",
    "synthetic_scene",
    "watch",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sinag' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
