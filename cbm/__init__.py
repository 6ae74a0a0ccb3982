"""Condition-based maintenance: from histories of inspections and failures to a decision per asset.

The names in `__all__` are the library's public interface. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cbm.support.errors import CbmError, NotEnoughEvidenceError

if TYPE_CHECKING:
    from cbm.api.fleet import FittedFleet, fit, load
    from cbm.api.lifetimes import FittedLifetime, fit_lifetime
    from cbm.api.vibration import vibration_features
    from cbm.prognostics.protocol import Forecast, Predictor

__all__ = [
    "CbmError",
    "FittedFleet",
    "FittedLifetime",
    "Forecast",
    "NotEnoughEvidenceError",
    "Predictor",
    "fit",
    "fit_lifetime",
    "load",
    "vibration_features",
]
_MODULES = {
    **dict.fromkeys(("FittedFleet", "fit", "load"), "cbm.api.fleet"),
    **dict.fromkeys(("FittedLifetime", "fit_lifetime"), "cbm.api.lifetimes"),
    **dict.fromkeys(("Forecast", "Predictor"), "cbm.prognostics.protocol"),
    "vibration_features": "cbm.api.vibration",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `cbm --help` does not wait for pandas.
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'cbm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
