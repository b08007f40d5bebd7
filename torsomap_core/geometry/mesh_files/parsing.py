"""What the mesh parsers share: a cursor over a file's bytes that checks every declared count against what is left."""

import re
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torsomap_core.arrays import Floats, Integers
from torsomap_core.geometry.mesh import Mesh

MAX_POINTS = 200_000
MAX_TRIANGLES = 2 * MAX_POINTS  # as on a closed surface
_LINE = re.compile(rb"\s*([^\r\n]*)(?:\r\n|\r|\n|\Z)")


class MeshError(ValueError):
    """The cause alone, worded to follow the file's name."""


class TooFineError(Exception):
    """The mesh has more points or triangles than are read."""


def require_few(*, n_points: int = 0, n_triangles: int = 0) -> None:
    """Called as early as a count is known, so that a raw scan is refused before it is parsed."""
    if n_points > MAX_POINTS or n_triangles > MAX_TRIANGLES:
        raise TooFineError


def to_count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise MeshError(f"it has {word[:20]!r} where a count should be")
    return int(word)


def to_numbers(words: Sequence[str] | Sequence[bytes], where: str) -> Floats:
    try:
        return np.array([float(word) for word in words])
    except ValueError as error:
        raise MeshError(f"{where} holds something other than a number ({str(error)[:70]})") from None


def to_indices(numbers: NDArray[Any] | Sequence[float]) -> Integers:
    values = np.asarray(numbers)
    if not np.all((np.abs(values) < 2**31 - 1) & (values == np.round(values))):
        raise MeshError("a face or a count holds something other than a whole number")
    return values.astype(np.int64)


def from_first_point(faces: Integers) -> Integers:
    """Faces that count their points from 1, or from 0 if they name a point 0, as indices."""
    return faces if (faces == 0).any() else faces - 1


def polygon_mesh(points: Floats, corners: Integers, sizes: Integers) -> Mesh:
    """Polygons of ``sizes`` corners each, listed end to end in ``corners``, cut into fans of triangles."""
    if np.any(sizes < 3) or sizes.sum() != len(corners):
        raise MeshError("a face has fewer than three corners, or not as many as it declares")
    n_triangles = sizes - 2
    require_few(n_triangles=int(n_triangles.sum()))
    first = np.repeat(np.cumsum(sizes) - sizes, n_triangles)
    step = np.arange(len(first)) - np.repeat(np.cumsum(n_triangles) - n_triangles, n_triangles)
    return Mesh(points, corners[np.column_stack([first, first + step + 1, first + step + 2])])


class Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    @property
    def n_left(self) -> int:
        return len(self._data) - self._position

    def words(self) -> list[str]:
        """The next line that is not blank; no words at the end of the file."""
        line = _LINE.match(self._data, self._position)
        assert line is not None  # the pattern matches anything
        self._position = line.end()
        return line[1].decode("ascii", "replace").split()

    def binary(self, dtype: np.dtype[Any], count: int, what: str) -> NDArray[Any]:
        if not 0 <= count * dtype.itemsize <= self.n_left:
            raise MeshError(f"it declares more {what} than it holds")
        values = np.frombuffer(self._data, dtype, count, self._position)
        self._position += values.nbytes
        return values

    def unpack(self, byte_order: str, code: str, count: int, what: str) -> tuple[float, ...]:
        """``binary`` for a few values at a time, with a type code of ``struct``."""
        try:
            values = struct.unpack_from(form := f"{byte_order}{count}{code}", self._data, self._position)
        except struct.error:
            raise MeshError(f"it declares more {what} than it holds") from None
        self._position += struct.calcsize(form)
        return values

    def text(self, count: int, what: str) -> Floats:
        words = self._data[self._position :].split(None, min(count, self.n_left))
        if len(words) < count:
            raise MeshError(f"it declares more {what} than it holds")
        self._position = len(self._data) - (len(words.pop()) if len(words) > count else 0)
        return to_numbers(words, f"its list of {what}")
