"""Wavefront OBJ, map3d's pair of .pts and .fac, and ECGSIM's .tri."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.parsing import (
    MAX_POINTS,
    MAX_TRIANGLES,
    MeshError,
    from_first_point,
    polygon_mesh,
    require_few,
    to_count,
    to_indices,
    to_numbers,
)

_Line = tuple[int, list[str]]


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(re.finditer(r"^.*", text, re.MULTILINE), start=1):
        if words := line[0].partition("#")[0].split():
            yield number, words


def _columns(lines: list[_Line], first: int, what: str, *, exact: bool = False) -> Floats:
    """``(n_lines, 3)``: three numbers of each line, from its word ``first``."""
    rows = []
    for number, words in lines:
        if len(words) < first + 3 or (exact and len(words) > first + 3):
            raise MeshError(f"line {number} has {len(words)} values, but {what} has {first + 3}")
        rows.append(to_numbers(words[first : first + 3], f"line {number}"))
    return np.reshape(rows, (-1, 3))


def parse_obj(text: str) -> Mesh:
    points: list[_Line] = []
    corners: list[float] = []
    sizes: list[int] = []
    for number, (kind, *words) in _lines(text):
        if kind.lower() == "v":
            points.append((number, words))
            require_few(n_points=len(points))
        elif kind.lower() == "f":
            indices = to_numbers([word.partition("/")[0] for word in words], f"line {number}").tolist()
            corners += [index + len(points) if index < 0 else index - 1 for index in indices]
            sizes.append(len(indices))
            require_few(n_triangles=len(sizes))
    return polygon_mesh(_columns(points, 0, "a point"), to_indices(corners), to_indices(sizes))


def parse_map3d(points_text: str, faces_text: str) -> Mesh:
    """Faces count their points from 1 or 0. A fourth column, map3d's group number, is ignored."""
    point_lines = _without_count(list(islice(_lines(points_text), MAX_POINTS + 2)))
    face_lines = _without_count(list(islice(_lines(faces_text), MAX_TRIANGLES + 2)))
    require_few(n_points=len(point_lines), n_triangles=len(face_lines))
    points = _columns(point_lines, 0, "a point in the .pts file")
    return Mesh(points, from_first_point(to_indices(_columns(face_lines, 0, "a face in the .fac file"))))


def _without_count(lines: list[_Line]) -> list[_Line]:
    return lines[1:] if lines and lines[0][1] == [str(len(lines) - 1)] else lines


def parse_tri(text: str) -> Mesh:
    """A count and numbered points, then a count and numbered triangles, then any notes.

    Triangles name points by their numbers, which may come in any order. Their own numbers mean nothing.
    """
    lines = _lines(text)
    parts = []
    for what in ("point", "triangle"):
        count = to_count(next(lines, (0, [""]))[1][0])
        require_few(**{f"n_{what}s": count})
        listed = list(islice(lines, count))
        if len(listed) < count:
            raise MeshError(f"it declares {count} {what}s, more than it holds")
        parts.append(
            (_columns(listed, 1, f"a numbered {what}", exact=True), [to_count(words[0]) for _, words in listed])
        )
    if (extra := next(lines, None)) and len(extra[1]) == 4 and all(word.isdigit() for word in extra[1]):
        raise MeshError(f"it goes on at line {extra[0]}, after the triangles that it declares")
    (points, numbers), (corners, _) = parts
    first = min([1, *numbers])
    if absent := set(range(first, first + len(numbers))) - set(numbers):
        raise MeshError(f"none of its {len(numbers)} points is numbered {min(absent)}")
    return Mesh(points[np.argsort(numbers)], to_indices(corners) - first)
