"""The frames in ``arrays/final.npz``, put together again."""

import dataclasses
import types
import typing
import zipfile
from enum import Enum
from pathlib import Path
from typing import IO, Any

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Average
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import HeartGeometry, HeartResult, Observability
from torsomap_core.frames.maps import CycleMaps, DipoleTracks
from torsomap_core.frames.recurrence import RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.whole_run import RunAverage, RunMaps

_TYPES = {  # an average comes before its maps
    "average": Average,
    "maps": CycleMaps,
    "components": Components,
    "saecg": Saecg,
    "recurring": RecurringLate,
    "heart_geometry": HeartGeometry,
    "heart": HeartResult,
    "observability": Observability,
    "dipoles": DipoleTracks,
    "run_average": RunAverage,
    "run_maps": RunMaps,
}


def read_final_frames(path: Path | IO[bytes]) -> list[Any]:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        names = _names(arrays)
        if "saecg_1" in names:  # then the headline is among the numbered ones
            names.remove("saecg")
        return [
            _rebuilt(frame_type, _below(arrays, name))
            for kind, frame_type in _TYPES.items()
            for name in names
            if name == kind or name.removeprefix(f"{kind}_").isdigit()
        ]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not as torsomap wrote it ({error}). Analyse the recording again.") from None


def _names(arrays: dict[str, Any]) -> list[str]:
    return list(dict.fromkeys(key.partition(".")[0] for key in arrays))


def _below(arrays: dict[str, Any], name: str) -> dict[str, Any]:
    """What is stored under a name. A plain value's own key is empty."""
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.partition(".")[0] == name}


def _rebuilt(hint: Any, arrays: dict[str, Any]) -> Any:
    """A value of this type. A field that the folder is too old for keeps its default."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _rebuilt(arguments[0], arrays) if arrays else None
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        hints, stored = typing.get_type_hints(hint), _names(arrays)
        wanted = (
            field.name
            for field in dataclasses.fields(hint)
            if field.name in stored or field.default is field.default_factory is dataclasses.MISSING
        )
        return hint(**{name: _rebuilt(hints[name], _below(arrays, name)) for name in wanted})
    if origin is dict:
        return {name: _rebuilt(arguments[1], _below(arrays, name)) for name in _names(arrays)}
    if origin is tuple:
        if "" in arrays:
            return tuple(map(arguments[0], arrays[""].tolist()))
        return tuple(_rebuilt(arguments[0], _below(arrays, name)) for name in _names(arrays))
    if hint in (int, float, bool, str) or (isinstance(hint, type) and issubclass(hint, Enum)):
        return hint(arrays[""].item())
    return arrays[""]
