"""MATLAB's MAT files of version 7.3, which are HDF5. Samples stay on disk until they are read."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.files.binary import as_counts
from acquisition.files.contents import ReadCounts
from acquisition.files.formats.arrays import MAX_SMALL_VALUES, Array, Variables, gather_cells
from torsomap_core.arrays import Counts
from torsomap_core.errors import InputError

_MAX_DEPTH = 4
_MAX_OBJECTS = 20_000
_MAX_CHUNK_BYTES = 1 << 26
_CACHE_BYTES = 1 << 24  # holds a row of MATLAB's chunks, so that none is unpacked twice
_MOST_COMPRESSION = 1100  # deflate's limit is 1032
_UNREAD = ("#refs#", "#subsystem#", "cfg", "history")  # the last two: FieldTrip's and EEGLAB's long provenance


def read_variables(path: Path, files: ExitStack) -> Variables:
    with _refusing(path):
        file = files.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES))
        return _Walk(path, file).fields(file, "", 0)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is a truncated or damaged MAT 7.3 file ({error}). Copy or save it again.") from None


class _Dataset(Array):
    """HDF5 has MATLAB's axes in reverse."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._dataset = path, dataset
        self.shape = dataset.shape[::-1]

    def reader(self, lead_axis: int) -> ReadCounts:
        long_axes = [axis for axis, length in enumerate(self.shape) if length > 1]

        def read(start: int, stop: int) -> Counts:
            index = [slice(None)] * len(self.shape)
            if 1 - lead_axis < len(long_axes):
                index[long_axes[1 - lead_axis]] = slice(start, stop)
            with _refusing(self._path):
                values = np.asarray(self._dataset[tuple(index[::-1])]).T
            return as_counts(values.reshape(stop - start, -1).T if lead_axis else values.reshape(-1, stop - start))

        return read


class _Walk:
    """Follows nothing that leads out of the file: neither links nor data stored elsewhere."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._n_objects = 0

    def fields(self, group: Any, owner: str, depth: int) -> Variables:
        variables: Variables = {}
        for key in group:
            if key not in _UNREAD and isinstance(group.get(key, getlink=True), h5py.HardLink):
                variables |= self._read(group[key], owner, str(key), depth)
        return variables

    def _read(self, item: Any, owner: str, key: str, depth: int) -> Variables:
        name = owner + key
        self._n_objects += 1
        if self._n_objects > _MAX_OBJECTS:
            raise InputError(f"{self._path} has over {_MAX_OBJECTS} variables, more than are read. Save fewer.")
        if depth > _MAX_DEPTH:
            return {}
        if isinstance(item, h5py.Group):
            return {} if "MATLAB_sparse" in item.attrs else self.fields(item, f"{name}.", depth + 1)
        if not isinstance(item, h5py.Dataset) or not item.size or item.external or item.is_virtual:
            return {}
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
            return {}
        self._check_size(item, name)
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference and item.size <= _MAX_OBJECTS:
            targets = [self._file[reference] for reference in np.asarray(item[()]).ravel()]
            if kind != "cell":  # a field of an array of structs
                found = (self._read(t, f"{owner[:-1]}({at}).", key, depth + 1) for at, t in enumerate(targets, 1))
                return {name: value for variables in found for name, value in variables.items()}
            return gather_cells(name, [self._read(t, name, f"{{{at}}}", depth + 1) for at, t in enumerate(targets, 1)])
        if item.dtype.kind not in "iuf":
            return {}
        if kind != "char":
            return {name: _Dataset(self._path, item)}
        if item.size > MAX_SMALL_VALUES or item.ndim != 2:
            return {}
        return {name: [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in item[()].T]}

    def _check_size(self, dataset: Any, name: str) -> None:
        n_bytes, stored = dataset.size * dataset.dtype.itemsize, dataset.id.get_storage_size()
        if n_bytes > min(stored, self._path.stat().st_size) * (_MOST_COMPRESSION if dataset.compression else 1):
            raise ValueError(f"{name} announces {n_bytes} bytes and holds {stored}")
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
            raise InputError(
                f"{self._path} stores {name} in pieces of over {_MAX_CHUNK_BYTES} bytes, more than are read. "
                "Save it again from MATLAB."
            )
