"""Surfaces in MAT files, as map3d, SCIRun, ECGSIM's scripts and FieldTrip keep them."""

import io
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.parsing import MeshError, TooFineError, from_first_point, to_indices

_NAMES = (("pts", "fac"), ("node", "face"), ("vertices", "faces"), ("ver", "itri"), ("pos", "tri"), ("pnt", "tri"))
_HEADER_BYTES = 128
_MAX_UNPACKED_BYTES = 64_000_000
_MAX_DEPTH = 3
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})


def parse_mat(data: bytes) -> Mesh:
    """The one pair of points and triangles in the file, by rows or by columns, alone or in a struct."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3") or data[126:_HEADER_BYTES] != b"IM":
        raise MeshError("it is no MAT file of versions 5 to 7, as save(..., '-v7') writes")
    try:
        _check_elements(memoryview(data)[_HEADER_BYTES:], 0)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except TooFineError:
        raise
    except Exception as error:  # the library has no one class of error
        raise MeshError(f"it is truncated or damaged ({error})") from None
    found = list(_find_surfaces(variables, 0))
    if len(found) != 1:
        raise MeshError(f"it holds {len(found)} surfaces (pts with fac, or node with face), where one is needed")
    points, faces = (_three_columns(matrix) for matrix in found[0])
    return Mesh(points, from_first_point(to_indices(faces)))


def _check_elements(data: memoryview, depth: int) -> None:
    """SciPy trusts the types and sizes that a file announces, and may crash on false ones or run out of memory."""
    at, n_unpacked, index = 0, 0, 0
    while at + 8 <= len(data):
        tag, n_bytes = (int.from_bytes(data[start : start + 4], "little") for start in (at, at + 4))
        kind, n_bytes, start = (tag & 0xFFFF, tag >> 16, at + 4) if tag >> 16 else (tag, n_bytes, at + 8)
        body = data[start : start + n_bytes]
        if len(body) < n_bytes or depth > 20 or kind not in {_MATRIX, _COMPRESSED, *_PLAIN_TYPES}:
            raise ValueError("a variable has a false type or size")
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, _MAX_UNPACKED_BYTES))
            if (n_unpacked := n_unpacked + len(body)) >= _MAX_UNPACKED_BYTES:
                raise TooFineError
        if kind in (_MATRIX, _COMPRESSED):
            _check_elements(body, depth + 1)
        elif index == 1 and np.abs(np.frombuffer(body, "<i4").astype(float)).prod() > len(data):
            raise ValueError("a variable announces more values than it holds")
        at, index = start + n_bytes + (0 if kind == _COMPRESSED else -(start + n_bytes) % 8), index + 1


def _find_surfaces(holder: Any, depth: int) -> Iterator[tuple[Any, Any]]:
    if isinstance(holder, Mapping):
        fields = {str(name).lower(): value for name, value in holder.items()}
        yield from ((fields[points], fields[faces]) for points, faces in _NAMES if points in fields and faces in fields)
        holder = list(holder.values())
    if isinstance(holder, list) and depth < _MAX_DEPTH:
        for item in holder:
            yield from _find_surfaces(item, depth + 1)


def _three_columns(matrix: Any) -> "np.ndarray[Any, Any]":
    values = np.asarray(matrix)
    if values.dtype.kind not in "iuf" or values.ndim != 2 or 3 not in values.shape:
        raise MeshError("its points and its triangles do not each have three columns or rows of numbers")
    return np.array(values if values.shape[1] == 3 else values.T, dtype=float, order="C")
