"""MATLAB's MAT files up to version 7. SciPy loads a variable whole; here samples stay on disk until they are read."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.binary import ByteFile, open_bytes, open_spool
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents
from acquisition.files.formats.arrays import StoredArray, Variables, gather_cells
from acquisition.files.formats.variables import interpret
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DTYPES |= {_UTF8: "u1", 17: "u2", 18: "u4"}
_VERSION_4_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800
_MAX_DEPTH = 4
_MAX_PARTS = 20_000
_MAX_TAG_AND_PADDING_BYTES = 64
_MAX_SMALL_BYTES = 1 << 20


@dataclass(frozen=True)
class _Element:
    file: ByteFile
    order: str
    type: int
    offset: int
    n_bytes: int

    def children(self) -> Iterator["_Element"]:
        at, end = self.offset, self.offset + self.n_bytes
        while at + 8 <= end:
            tag, n_bytes = struct.unpack(f"{self.order}II", self.file.read(at, 8))
            if tag >> 16:  # up to four bytes of data share the tag
                yield _Element(self.file, self.order, tag & 0xFFFF, at + 4, min(tag >> 16, 4))
                at += 8
                continue
            if at + 8 + n_bytes > end:
                raise ValueError(f"a variable announces {n_bytes} bytes and {end - at - 8} follow")
            yield _Element(self.file, self.order, tag, at + 8, n_bytes)
            at += 8 + n_bytes + (0 if tag == _COMPRESSED else -n_bytes % 8)

    @property
    def dtype(self) -> "np.dtype[Any]":
        if self.type not in _DTYPES:
            raise ValueError(f"unknown data type {self.type}")
        return np.dtype(self.order + _DTYPES[self.type])

    def data(self) -> bytes:
        return self.file.read(self.offset, min(self.n_bytes, _MAX_SMALL_BYTES))

    def integers(self) -> list[int]:
        if self.dtype.kind == "f":
            raise ValueError("a size or a character is not a whole number")
        return list(np.frombuffer(self.data(), self.dtype).tolist())


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    file = open_bytes(path, files)
    head = file.read(0, min(file.size, _HEADER_BYTES))
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        from acquisition.files.formats.matlab_hdf5 import read_variables  # late, as it brings h5py with it

        return interpret(path, read_variables(path, files), settings, layout)
    try:
        variables = _read_version_4(file) if 0 in head[:4] else _read_version_5(file, head, open_spool(path, files))
    except (ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{path} is a truncated or damaged MAT file: {error}. Copy or save it again.") from None
    return interpret(path, variables, settings, layout)


def _read_version_5(file: ByteFile, head: bytes, spool: ByteFile) -> Variables:
    if head[126:] not in (b"IM", b"MI"):
        raise ValueError("it has no MATLAB header")
    whole = _Element(file, "<" if head[126:] == b"IM" else ">", 0, _HEADER_BYTES, file.size - _HEADER_BYTES)
    variables: Variables = {}
    for element in islice(whole.children(), MAX_FILE_CHANNELS):
        for matrix in _inflate(element, spool).children() if element.type == _COMPRESSED else [element]:
            variables |= _read_matrix(matrix, None, 0)
            break
    return variables


def _inflate(element: _Element, spool: ByteFile) -> _Element:
    start, inflater = spool.size, zlib.decompressobj()
    for at in range(0, element.n_bytes, 1 << 14):
        spool.append(inflater.decompress(element.file.read(element.offset + at, min(1 << 14, element.n_bytes - at))))
        if spool.size >= start + 8:
            (n_bytes,) = struct.unpack(f"{element.order}I", spool.read(start + 4, 4))
            if spool.size > start + n_bytes + _MAX_TAG_AND_PADDING_BYTES:
                raise ValueError(f"a variable unpacks to more than the {n_bytes} bytes that it announces")
    return _Element(spool, element.order, 0, start, spool.size - start)


def _read_matrix(element: _Element, name: str | None, depth: int) -> Variables:
    """Numbers, text, lists of text, and what cells and structs hold. The rest is passed over."""
    if element.type != _MATRIX or not element.n_bytes or depth > _MAX_DEPTH:
        return {}
    flags, *parts = islice(element.children(), _MAX_PARTS)
    word, *_ = flags.integers()
    if word & _COMPLEX_FLAG or word & 0xFF not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return {}
    dimensions, own_name, *body = parts
    name = name or own_name.data().decode(errors="replace")
    shape = tuple(dimensions.integers())
    if not 2 <= len(shape) <= 32 or min(shape) <= 0 or not body or not name:
        return {}
    if word & 0xFF == _CELL:
        if len(body) != math.prod(shape):
            return {}
        return gather_cells(name, [_read_matrix(item, f"{name}{{{at}}}", depth + 1) for at, item in enumerate(body, 1)])
    if word & 0xFF == _STRUCT:
        return _read_fields(body, name, math.prod(shape), depth)
    if word & 0xFF == _CHAR:
        data = body[0]
        text = data.data().decode(errors="replace") if data.type == _UTF8 else "".join(map(chr, data.integers()))
        return {name: _split_rows(text, shape[0])}
    if math.prod(shape) * body[0].dtype.itemsize != body[0].n_bytes:
        raise ValueError(f"{name} announces {shape} values in {body[0].n_bytes} bytes")
    return {name: StoredArray(element.file, body[0].offset, body[0].dtype, shape, column_major=True)}


def _read_fields(body: list[_Element], name: str, n_structs: int, depth: int) -> Variables:
    name_length, field_names, *fields = body
    (width,), names = name_length.integers(), field_names.data()
    variables: Variables = {}
    n_fields = len(names) // max(width, 1)
    for at, field in enumerate(fields if len(fields) == n_fields * n_structs else ()):
        number, index = divmod(at, n_fields)
        field_name = names[index * width : (index + 1) * width].partition(b"\0")[0].decode(errors="replace")
        owner = name if n_structs == 1 else f"{name}({number + 1})"
        variables |= _read_matrix(field, f"{owner}.{field_name}", depth + 1)
    return variables


def _split_rows(text: str, n_rows: int) -> list[str]:
    """The rows of a character matrix, which is stored column by column."""
    return [text[row::n_rows].encode(errors="replace").decode() for row in range(min(n_rows, len(text)))]


def _read_version_4(file: ByteFile) -> Variables:
    variables: Variables = {}
    at = 0
    while at < file.size and len(variables) < MAX_FILE_CHANNELS:
        order = "<" if int.from_bytes(file.read(at, 4), "little") < 1000 else ">"
        code, n_rows, n_columns, is_complex, name_bytes = struct.unpack(f"{order}5I", file.read(at, 20))
        if code % 1000 // 10 >= len(_VERSION_4_DTYPES) or not 0 < name_bytes < 256:
            raise ValueError("it has no MATLAB header")
        dtype = np.dtype(order + _VERSION_4_DTYPES[code % 1000 // 10])
        name, start = file.read(at + 20, name_bytes).rstrip(b"\0").decode(errors="replace"), at + 20 + name_bytes
        at = start + n_rows * n_columns * dtype.itemsize * (2 if is_complex else 1)
        if at > file.size:
            raise ValueError(f"{name} announces {at - start} bytes and {file.size - start} follow")
        if code % 10 == 1 and at - start <= _MAX_SMALL_BYTES:
            codes = np.frombuffer(file.read(start, at - start), dtype).tolist()
            variables[name] = _split_rows("".join(chr(int(code)) for code in codes), n_rows)
        elif code % 10 == 0 and not is_complex:
            variables[name] = StoredArray(file, start, dtype, (n_rows, n_columns), column_major=True)
    return variables
