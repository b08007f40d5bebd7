"""The named arrays and texts of a MAT, NPY or NPZ file, whatever holds their numbers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.files.binary import ByteFile, as_counts, matrix_reader
from acquisition.files.contents import ReadCounts
from torsomap_core.arrays import Floats


class Array(ABC):
    """Real numbers that stay where they are until they are read."""

    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_matrix(self) -> bool:
        return sum(length > 1 for length in self.shape) <= 2

    @property
    def matrix_shape(self) -> tuple[int, int]:
        """Without the axes of length 1. A vector is one column."""
        n_rows, n_columns, *_ = (*(length for length in self.shape if length > 1), 1, 1)
        return n_rows, n_columns

    @abstractmethod
    def reader(self, lead_axis: int) -> ReadCounts:
        """``lead_axis`` is an axis of ``matrix_shape``."""

    def values(self) -> Floats:
        """All of a matrix, flat, column after column."""
        return np.asarray(self.reader(1)(0, self.matrix_shape[0]), dtype=np.float64).ravel()


@dataclass(frozen=True)
class StoredArray(Array):
    """Plain numbers, one after another in a file."""

    file: ByteFile
    offset: int
    dtype: "np.dtype[Any]"
    shape: tuple[int, ...]
    column_major: bool

    def reader(self, lead_axis: int) -> ReadCounts:
        n_channels, n_samples = self.matrix_shape[lead_axis], self.matrix_shape[1 - lead_axis]
        is_by_channel = self.column_major == bool(lead_axis) and n_channels > 1
        return matrix_reader(self.file, self.offset, self.dtype, n_channels, n_samples if is_by_channel else None)


class HeldArray(Array):
    """Numbers in memory."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.shape = values.shape
        self._values = values

    def reader(self, lead_axis: int) -> ReadCounts:
        matrix = self._values.reshape(self.matrix_shape)
        by_lead = matrix.T if lead_axis else matrix
        return lambda start, stop: as_counts(by_lead[:, start:stop].copy())


Variables = dict[str, Array | list[str]]
"""By their names in MATLAB: ``ts.potvals``, ``data.trial{2}``, ``EEG.chanlocs(3).labels``."""

MAX_SMALL_VALUES = 1 << 20


def numbers_of(variables: Variables, name: str) -> Floats:
    """A small array, flat; empty if there is none of that name."""
    value = variables.get(name)
    is_small = isinstance(value, Array) and value.is_matrix and 0 < value.size <= MAX_SMALL_VALUES
    return value.values() if isinstance(value, Array) and is_small else np.empty(0)


def texts_of(variables: Variables, name: str) -> list[str]:
    """Without the padding of a character matrix; empty if there is none of that name."""
    value = variables.get(name)
    return [text.strip(" \0\t\r\n") for text in value] if isinstance(value, list) else []


def owner_of(name: str) -> str:
    """``ts.`` for ``ts.potvals``, and nothing for a variable that is no field."""
    return name[: name.rfind(".") + 1]


def gather_cells(name: str, cells: list[Variables]) -> Variables:
    """A cell array from what each of its cells ``name{k}`` holds: one list if all are text or empty."""
    items = [cell.get(f"{name}{{{number}}}", None if cell else [""]) for number, cell in enumerate(cells, 1)]
    texts = [item[0] for item in items if isinstance(item, list) and item]
    return {name: texts} if len(texts) == len(items) else {key: value for cell in cells for key, value in cell.items()}
