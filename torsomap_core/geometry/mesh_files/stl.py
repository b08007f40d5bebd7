"""STL, text or binary. It has no list of points, so they are numbered as they first appear."""

import re

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.parsing import MeshError, require_few, to_numbers

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(rb"^[ \t]*vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.IGNORECASE | re.MULTILINE)


def parse_stl(data: bytes) -> Mesh:
    corners = _corners(data)
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return Mesh(corners[np.sort(first)], np.argsort(np.argsort(first))[which].reshape(-1, 3))


def _corners(data: bytes) -> Floats:
    n_facets = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    n_bytes = _HEADER_BYTES + n_facets * _FACET.itemsize
    if len(data) == n_bytes:  # binary files may start with "solid" too, so the size decides
        require_few(n_triangles=n_facets)
        return np.frombuffer(data, _FACET, offset=_HEADER_BYTES)["corners"].reshape(-1, 3).astype(np.float64)
    if b"\0" in data or data.lstrip()[:5].lower() != b"solid":
        raise MeshError(f"it declares {n_facets} triangles, which take {n_bytes} bytes, but holds {len(data)}")
    vertices = _VERTEX.findall(data.replace(b"\r", b"\n"))
    require_few(n_triangles=len(vertices) // 3)
    if len(vertices) % 3:
        raise MeshError("a facet does not have three vertices")
    return to_numbers([word for vertex in vertices for word in vertex], "a vertex").reshape(-1, 3)
