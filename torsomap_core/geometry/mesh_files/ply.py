"""PLY, text or binary of either byte order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.parsing import (
    Cursor,
    MeshError,
    polygon_mesh,
    require_few,
    to_count,
    to_indices,
    to_numbers,
)

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_SIZED_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64", "int64", "uint64")
_OLD_TYPES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_CODES = {name: code for names in (_SIZED_TYPES, _OLD_TYPES) for name, code in zip(names, "bBhHiIfdqQ", strict=False)}
_WHAT = "points or faces"


@dataclass
class _Element:
    """``properties`` holds one type code for a value, and two for a list: its length's and its items'."""

    name: str
    count: int
    properties: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Column:
    """One property of every record. A list's items stand end to end, and ``lengths`` parts them."""

    values: NDArray[Any]
    lengths: list[int] | None = None


def parse_ply(data: bytes) -> Mesh:
    cursor = Cursor(data)
    byte_order, elements = _header(cursor)
    for element in elements:
        if element.count * max(1, len(element.properties)) > cursor.n_left:
            raise MeshError(f"it declares {element.count} of element {element.name!r}, more than it holds")
    counts = {element.name: element.count for element in elements}
    require_few(n_points=counts.get("vertex", 0), n_triangles=counts.get("face", 0))
    if not byte_order:  # text becomes binary doubles, so that one reader serves both
        cursor = Cursor(to_numbers(data[len(data) - cursor.n_left :].split(), "its list of values").tobytes())
        for element in elements:
            element.properties = {name: "d" * len(codes) for name, codes in element.properties.items()}

    found = {element.name: _read_element(element, cursor, byte_order or "=") for element in elements}
    if cursor.n_left > 2:  # some writers end binary data with a line break
        raise MeshError("it holds more than its header declares")
    vertex, face = found.get("vertex", {}), found.get("face", {})
    axes = [vertex[axis].values for axis in "xyz" if axis in vertex and vertex[axis].lengths is None]
    polygons = face.get("vertex_indices") or face.get("vertex_index")
    if len(axes) < 3 or not (polygons and polygons.lengths):
        raise MeshError("it lacks vertices with x, y and z, or faces with vertex_indices")
    return polygon_mesh(np.array(axes, dtype=np.float64).T, to_indices(polygons.values), np.array(polygons.lengths))


def _header(cursor: Cursor) -> tuple[str, list[_Element]]:
    if cursor.words() != ["ply"]:
        raise MeshError("it does not start with 'ply'")
    byte_order = None
    elements: list[_Element] = []
    while (words := cursor.words()) != ["end_header"]:
        match words:
            case []:
                raise MeshError("its header has no end")
            case ["format", name, _] if name in _BYTE_ORDERS:
                byte_order = _BYTE_ORDERS[name]
            case ["element", name, count]:
                elements.append(_Element(name, to_count(count)))
            case ["property", "list", length_type, item_type, name] if elements:
                elements[-1].properties[name] = _code(length_type) + _code(item_type)
            case ["property", value_type, name] if elements:
                elements[-1].properties[name] = _code(value_type)
            case ["comment" | "obj_info", *_]:
                pass
            case _:
                raise MeshError(f"its header has the unknown line {' '.join(words)[:60]!r}")
    if byte_order is None:
        raise MeshError("its header names no format")
    return byte_order, elements


def _code(type_name: str) -> str:
    if type_name not in _CODES:
        raise MeshError(f"its header has the unknown type {type_name[:20]!r}")
    return _CODES[type_name]


def _read_element(element: _Element, cursor: Cursor, byte_order: str) -> dict[str, _Column]:
    if not element.properties:
        return {}
    lengths: dict[str, list[int]] = {name: [] for name, codes in element.properties.items() if len(codes) == 2}
    if not lengths:
        record = np.dtype([(name, byte_order + code) for name, code in element.properties.items()])
        records = cursor.binary(record, element.count, _WHAT)
        return {name: _Column(records[name]) for name in element.properties}
    values: dict[str, list[float]] = {name: [] for name in element.properties}
    for _ in range(element.count):
        for name, codes in element.properties.items():
            length = cursor.unpack(byte_order, codes[0], 1, _WHAT)[0] if name in lengths else 1
            if not 0 <= length <= cursor.n_left or length % 1:
                raise MeshError(f"it declares a list of {length:g} values, which it does not hold")
            values[name] += cursor.unpack(byte_order, codes[-1], int(length), _WHAT)
            if name in lengths:
                lengths[name].append(int(length))
    return {name: _Column(np.array(values[name], dtype=np.float64), lengths.get(name)) for name in values}
