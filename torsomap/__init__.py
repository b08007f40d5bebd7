"""Body-surface ECG mapping with late potentials from a single beat.

The names in ``__all__`` are the supported API. Each is loaded when first used, so that the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from torsomap.shadowing import require_ours as _require_ours
from torsomap.version import VERSION as __version__

if TYPE_CHECKING:
    from hardware_sim.scenario import load_scenario
    from torsomap import frames, methods
    from torsomap.api import analyze, open_recording, subscribe
    from torsomap.cohort.batch import analyze_cohort
    from torsomap.live.chain import run_live
    from torsomap.offline import Analysis
    from torsomap.results.reading import Results, load_results
    from torsomap_core.bus.control import send_command
    from torsomap_core.errors import InputError, TorsomapError, UnavailableError
    from torsomap_core.settings.loading import load_settings
    from torsomap_core.settings.settings import Settings

__all__ = [
    "Analysis",
    "InputError",
    "Results",
    "Settings",
    "TorsomapError",
    "UnavailableError",
    "__version__",
    "analyze",
    "analyze_cohort",
    "frames",
    "load_results",
    "load_scenario",
    "load_settings",
    "methods",
    "open_recording",
    "run_live",
    "send_command",
    "subscribe",
]

_HOMES = {
    "torsomap.api": ("analyze", "open_recording", "subscribe"),
    "torsomap.offline": ("Analysis",),
    "hardware_sim.scenario": ("load_scenario",),
    "torsomap.cohort.batch": ("analyze_cohort",),
    "torsomap.live.chain": ("run_live",),
    "torsomap.results.reading": ("Results", "load_results"),
    "torsomap_core.bus.control": ("send_command",),
    "torsomap_core.errors": ("InputError", "TorsomapError", "UnavailableError"),
    "torsomap_core.settings.loading": ("load_settings",),
    "torsomap_core.settings.settings": ("Settings",),
}
_PACKAGES_NEEDED = {
    "analyze": ("acquisition", "processing"),
    "analyze_cohort": ("acquisition", "processing"),
    "Analysis": ("acquisition", "processing"),
    "open_recording": ("acquisition",),
    "load_scenario": ("hardware_sim",),
}


def __getattr__(name: str) -> Any:
    _require_ours(*_PACKAGES_NEEDED.get(name, ()))
    if name in ("frames", "methods"):
        return importlib.import_module(f"torsomap.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'torsomap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
