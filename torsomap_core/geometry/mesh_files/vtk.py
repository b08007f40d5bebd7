"""Legacy VTK, text or binary, versions 2 to 5: polygonal data, or an unstructured grid of surface cells."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torsomap_core.arrays import Floats, Integers
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.parsing import Cursor, MeshError, polygon_mesh, require_few, to_count, to_indices

_OPENING = re.compile(rb"\s*# vtk DataFile Version +(\d)(?:[^\r\n]*(?:\r\n?|\n)){2}", re.IGNORECASE)
_TYPES = {
    "float": ">f4",
    "double": ">f8",
    "int": ">i4",
    "vtkidtype": ">i4",
    "vtktypeint32": ">i4",
    "long": ">i8",
    "vtktypeint64": ">i8",
}
_POINT_AND_LINE_CELLS = (1, 2, 3, 4)
_SURFACE_CELLS = (5, 7, 9)  # triangle, polygon, quadrilateral
_REMEDY = "in ParaView, apply Extract Surface and Triangulate"


class _Sections:
    def __init__(self, data: bytes) -> None:
        opening = _OPENING.match(data)
        if opening is None:
            raise MeshError("it does not start with '# vtk DataFile Version' and a title")
        self._has_offsets = int(opening[1]) >= 5
        self._cursor = Cursor(data[opening.end() :])
        self._encoding = self.heading()
        if self._encoding not in (["ascii"], ["binary"]):
            raise MeshError("its third line says neither ASCII nor BINARY")

    def heading(self) -> list[str]:
        return [word.lower() for word in self._cursor.words()]

    def values(self, kind: str, count: int, what: str) -> NDArray[Any]:
        if self._encoding == ["ascii"]:
            return self._cursor.text(count, what)
        if kind not in _TYPES:
            raise MeshError(f"its {what} are of the unknown type {kind[:20]!r}")
        return self._cursor.binary(np.dtype(_TYPES[kind]), count, what)

    def cells(self, first_count: int, second_count: int) -> tuple[Integers, Integers]:
        """The cells' corners end to end, and how many each cell has."""
        require_few(n_triangles=first_count - self._has_offsets)
        if self._has_offsets:
            offsets = to_indices(self.values("".join(self.heading()[1:]), first_count, "offsets"))
            corners = to_indices(self.values("".join(self.heading()[1:]), second_count, "cells"))
            sizes = np.diff(offsets)
        else:
            listed = to_indices(self.values("int", second_count, "cells"))
            starts, position = [], 0
            while position < len(listed):
                starts.append(position)
                position += 1 + max(0, int(listed[position]))
            corners, sizes = np.delete(listed, starts), listed[starts]
        if np.any(sizes < 0) or sizes.sum() != len(corners) or len(sizes) + self._has_offsets != first_count:
            raise MeshError("its cells are not as many or as large as it declares")
        return corners, sizes


def parse_vtk(data: bytes) -> Mesh:
    sections = _Sections(data)
    points: Floats | None = None
    cells = None
    seen = set()
    while words := sections.heading():
        if words[0] in ("points", "cells", "vertices", "lines"):
            if words[0] in seen:
                raise MeshError(f"it has two sections of {words[0].upper()}")
            seen.add(words[0])
        match words:
            case ["points", count, kind]:
                require_few(n_points=to_count(count))
                points = sections.values(kind, 3 * to_count(count), "points").astype(np.float64).reshape(-1, 3)
            case ["polygons", first, second] if points is not None:
                return polygon_mesh(points, *sections.cells(to_count(first), to_count(second)))
            case ["cells" | "vertices" | "lines", first, second]:
                cells = sections.cells(to_count(first), to_count(second))
            case ["cell_types", count] if points is not None and cells is not None:
                return _surface_cells(points, *cells, sections.values("int", to_count(count), "cell types"))
            case ["triangle_strips", *_]:
                raise MeshError(f"it holds triangle strips ({_REMEDY})")
    raise MeshError("it has no POINTS followed by POLYGONS, or by CELLS and CELL_TYPES")


def _surface_cells(points: Floats, corners: Integers, sizes: Integers, types: NDArray[Any]) -> Mesh:
    if len(types) != len(sizes):
        raise MeshError(f"it declares {len(sizes)} cells but {len(types)} cell types")
    if not np.isin(types, _POINT_AND_LINE_CELLS + _SURFACE_CELLS).all():
        raise MeshError(f"it holds cells that are not flat faces, as a volume mesh does ({_REMEDY})")
    on_surface = np.isin(types, _SURFACE_CELLS)
    return polygon_mesh(points, corners[np.repeat(on_surface, sizes)], sizes[on_surface])
