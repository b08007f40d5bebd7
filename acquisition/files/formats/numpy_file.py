"""NumPy's NPY and NPZ files. Pickled objects in them are never loaded."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.binary import ByteFile, open_bytes, open_spool
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents
from acquisition.files.formats.arrays import StoredArray, Variables
from acquisition.files.formats.variables import interpret
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

_MAX_HEADER_BYTES = 1 << 14
_MAX_MEMBERS = 1000


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    column_major: bool
    dtype: "np.dtype[Any]"
    n_bytes: int


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    file = open_bytes(path, files)
    head = file.read(0, min(_MAX_HEADER_BYTES, file.size))
    if head.startswith(b"PK"):
        variables = _unpack_archive(path, files)
    else:
        header = _read_header(path, head, file.size)
        variables = _read_array("data", header, file, 0) if header else {}
    return interpret(path, variables, settings, layout)


def _unpack_archive(path: Path, files: ExitStack) -> Variables:
    variables: Variables = {}
    spool = open_spool(path, files)
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            if len(entries) > _MAX_MEMBERS:
                raise InputError(f"{path} has {len(entries)} arrays; at most {_MAX_MEMBERS} are read. Save fewer.")
            for entry in entries:
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{path} is not compressed in the way that NumPy does. Save it with numpy.savez.")
                with archive.open(entry) as member:
                    offset, piece = spool.size, member.read(_MAX_HEADER_BYTES)
                    if (header := _read_header(path, piece, entry.file_size)) is None:
                        continue
                    while piece:
                        spool.append(piece)
                        piece = member.read(1 << 20)
                if spool.size - offset != entry.file_size:
                    raise EOFError(f"{entry.filename} ends early")
                variables |= _read_array(entry.filename.removesuffix(".npy"), header, spool, offset)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is a truncated or damaged NPZ file ({error}). Copy or save it again.") from None
    return variables


def _read_header(path: Path, start: bytes, size: int) -> _Header | None:
    """From the ``start`` of ``size`` bytes in NPY format. None if they hold neither real numbers nor strings."""
    head = io.BytesIO(start)
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on the headers of Python 2
            is_first_version = np.lib.format.read_magic(head) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            shape, column_major, dtype = read(head)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{path} has no valid NumPy header. Save it again with numpy.save.") from None
    if dtype.kind == "b" and math.prod(shape) <= MAX_FILE_CHANNELS:  # a flag for each lead
        dtype = np.dtype("u1")
    if dtype.kind not in "iufUS":
        return None
    announced, held = math.prod(shape) * dtype.itemsize, size - head.tell()
    if min(shape, default=0) < 0 or announced != held:
        raise InputError(
            f"{path} is {'longer than it says' if 0 <= announced < held else 'truncated'}: its header announces "
            f"{announced} bytes and {held} follow. Copy or save it again."
        )
    return _Header(shape, column_major, dtype, head.tell())


def _read_array(name: str, header: _Header, file: ByteFile, offset: int) -> Variables:
    """The array whose header is at ``offset``; nothing if it is more strings than labels could be."""
    dtype, start = header.dtype, offset + header.n_bytes
    if dtype.kind in "iuf":
        return {name: StoredArray(file, start, dtype, header.shape, header.column_major)}
    n_bytes = math.prod(header.shape) * dtype.itemsize
    if not 0 < n_bytes <= 1024 * MAX_FILE_CHANNELS:
        return {}
    data, width = file.read(start, n_bytes), dtype.itemsize
    encoding = "utf-8" if dtype.kind == "S" else "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
    return {name: [data[at : at + width].decode(encoding, "replace").rstrip("\0") for at in range(0, n_bytes, width)]}
