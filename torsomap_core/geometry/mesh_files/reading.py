"""Open a mesh file of any known format as a checked, closed surface in millimetres."""

import codecs
import logging
from pathlib import Path

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.geometry.closure import closed_surface
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.matlab import parse_mat
from torsomap_core.geometry.mesh_files.parsing import MAX_POINTS, MAX_TRIANGLES, MeshError, TooFineError, require_few
from torsomap_core.geometry.mesh_files.ply import parse_ply
from torsomap_core.geometry.mesh_files.stl import parse_stl
from torsomap_core.geometry.mesh_files.text_formats import parse_map3d, parse_obj, parse_tri
from torsomap_core.geometry.mesh_files.vtk import parse_vtk
from torsomap_core.geometry.units import MM_PER_UNIT
from torsomap_core.tables.text import read_text

MAX_MESH_BYTES = 64_000_000
_DECIMATE = "Decimate it: a few thousand points suffice."
_SIZES_MM = (10.0, 3000.0)  # from a small animal's heart to a whole body
_TEXT_PARSERS = {".obj": parse_obj, ".tri": parse_tri}
_BYTE_PARSERS = {".stl": parse_stl, ".ply": parse_ply, ".vtk": parse_vtk, ".mat": parse_mat}
_MAP3D = (".pts", ".fac")

_log = logging.getLogger(__name__)


def read_mesh(path: str | Path, *, unit: str = "mm") -> Mesh:
    """A surface, wound outwards. Every point of the file is kept, in the file's order.

    Parameters
    ----------
    path
        An OBJ, STL, PLY, legacy VTK, MAT, map3d (.pts with .fac) or ECGSIM .tri file.
    unit
        That of the file's coordinates: mm, cm or m.
    """
    path = Path(path)
    if unit not in MM_PER_UNIT:
        raise InputError(f"A mesh's unit cannot be {unit!r}; give mm, cm or m.")
    try:
        with np.errstate(all="ignore"):  # a damaged file may hold any bit pattern; what is not finite is refused
            parsed = _parse(path)
            mesh = Mesh(parsed.points_mm * MM_PER_UNIT[unit], parsed.faces)
            _check_numbers(mesh)
    except MeshError as error:
        raise InputError(f"{path} cannot be read as a mesh: {error}. Export the surface again.") from None
    except TooFineError:
        raise InputError(f"{path} has over {MAX_POINTS:,} points or {MAX_TRIANGLES:,} triangles. {_DECIMATE}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}. Check the path.") from None
    size_mm = np.ptp(mesh.points_mm, axis=0).max()
    if not _SIZES_MM[0] <= size_mm <= _SIZES_MM[1]:
        raise InputError(
            f"{path} is {size_mm:.3g} mm across if its unit is {unit}; a heart or a torso is {_SIZES_MM[0]:g} to "
            f"{_SIZES_MM[1]:g} mm. Give its unit (mm, cm or m) with --mesh-unit."
        )
    surface, repairs = closed_surface(mesh, str(path))
    for repair in repairs:
        _log.warning("%s: %s.", path, repair)
    return surface


def _parse(path: Path) -> Mesh:
    suffix = path.suffix.lower()
    if suffix == ".tri" and _small(path).read_bytes().startswith(b";;mbf"):
        raise InputError(f"{path} is in ECGSIM's binary format, which is not read. Save it as text, with savetri.")
    if suffix in _TEXT_PARSERS:
        return _TEXT_PARSERS[suffix](read_text(_small(path)))
    if suffix in _BYTE_PARSERS:
        data = _small(path).read_bytes()
        if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = read_text(path).encode()
        return _BYTE_PARSERS[suffix](data)
    if suffix in _MAP3D:
        return parse_map3d(*(read_text(_small(_sibling(path, end))) for end in _MAP3D))
    known = ", ".join([*_TEXT_PARSERS, *_BYTE_PARSERS, " with ".join(_MAP3D)])
    raise InputError(f"{path} is not in a known mesh format. Export it as one of {known}.")


def _sibling(path: Path, suffix: str) -> Path:
    """The file of the same name with this ending, in either letter case."""
    names = (path, path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((name for name in names if name.suffix.lower() == suffix and name.exists()), names[1])


def _small(path: Path) -> Path:
    if not path.stat().st_size:
        raise InputError(f"{path} is empty. Export or copy it again.")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path} is over {MAX_MESH_BYTES // 10**6} MB. {_DECIMATE}")
    return path


def _check_numbers(mesh: Mesh) -> None:
    n_points = len(mesh.points_mm)
    if not n_points or not len(mesh.faces):
        raise MeshError(f"it has {n_points} points and {len(mesh.faces)} faces")
    require_few(n_points=n_points, n_triangles=len(mesh.faces))
    unusable = np.flatnonzero(~(np.abs(mesh.points_mm) < 1e9).all(axis=1))
    if len(unusable):
        raise MeshError(f"point {unusable[0] + 1} has no usable coordinates")
    astray = np.flatnonzero(((mesh.faces < 0) | (mesh.faces >= n_points)).any(axis=1))
    if len(astray):
        raise MeshError(f"triangle {astray[0] + 1} names a point that is not among its {n_points}")
