"""The last few seconds of the stream, as recorded, with a note of every sample that cannot be trusted."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from torsomap_core.arrays import Counts, Floats, Integers
from torsomap_core.frames.stream import StreamInfo

KEPT_MS = 7000


class Fault(IntEnum):
    NONE = 0
    RAILED = 1
    MISSING = 2  # this lead had no value, so its last one is held
    BRIDGED = 3  # a short gap in every lead, filled by a straight line


class Ring:
    """The latest columns of an endless ``(n_rows, n)`` array, addressed by their index in it."""

    def __init__(self, n_rows: int, capacity: int, dtype: DTypeLike = np.float32) -> None:
        self._columns = np.zeros((n_rows, capacity), dtype)
        self._capacity = capacity
        self.start = self.stop = 0

    def restart(self, index: int) -> None:
        self.start = self.stop = index

    def append(self, columns: NDArray[Any]) -> None:
        n, at = columns.shape[1], self.stop % self._capacity
        head = min(n, self._capacity - at)
        self._columns[:, at : at + head] = columns[:, :head]
        if head < n:
            self._columns[:, : n - head] = columns[:, head:]
        self.stop += n
        self.start = max(self.start, self.stop - self._capacity)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """The columns from ``start`` to ``stop`` that are held. Often a view: do not write to it or keep it."""
        start = max(start, self.start)
        at = start % self._capacity
        end = at + max(min(stop, self.stop) - start, 0)
        if end <= self._capacity:
            return self._columns[:, at:end]
        return np.concatenate([self._columns[:, at:], self._columns[:, : end - self._capacity]], axis=1)


class History:
    """One unbroken stretch of the leads in microvolts, from sample ``start`` to ``arrived``.

    It is read only up to ``stop``, which its owner moves on: samples may arrive while earlier ones are worked on.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._rows = slice(None) if info.n_leads == len(info.channels) else info.lead_rows
        self._scale = np.array([[lead.scale] for lead in info.leads], np.float64)
        self._offset = np.array([[lead.offset] for lead in info.leads], np.float64)
        self._rails = np.array([lead.rails or (-np.inf, np.inf) for lead in info.leads], np.float64)
        self._inner_rails = self._rails[:, 0].max(), self._rails[:, 1].min()
        self._potentials = Ring(info.n_leads, info.samples_in(KEPT_MS))
        self._faults = Ring(info.n_leads, info.samples_in(KEPT_MS), np.uint8)
        self.stop = self._faultless_from = 0
        self._latest_uv = np.zeros((info.n_leads, 1), np.float32)
        self._rewired: tuple[Integers, Integers, Floats] | None = None

    @property
    def start(self) -> int:
        return self._potentials.start

    @property
    def arrived(self) -> int:
        return self._potentials.stop

    def restart(self, sample: int) -> None:
        self._potentials.restart(sample)
        self._faults.restart(sample)
        self.stop = self._faultless_from = sample

    def rewire(self, matrix: Floats) -> None:
        """From now on keep ``(n_leads, n_leads)`` ``matrix`` times the samples that are appended."""
        rows = np.flatnonzero((matrix != np.eye(len(matrix))).any(axis=1))
        sources = np.flatnonzero(matrix[rows].any(axis=0))
        self._rewired = (rows, sources, matrix[np.ix_(rows, sources)].astype(np.float32)) if len(rows) else None

    def convert(self, counts: Counts) -> tuple[Floats, Integers | None]:
        """``(n_channels, n)`` counts to ``(n_leads, n)`` float32 microvolts and their faults, None if there is none."""
        counts = counts[self._rows]
        with np.errstate(over="ignore", invalid="ignore"):
            # Rounded once, so that a file's counts and the same signal in microvolts give the same results.
            potentials_uv = np.empty(counts.shape, np.float32)
            if self._offset.any():
                np.add(counts * self._scale, self._offset, out=potentials_uv)
            else:
                np.multiply(counts, self._scale, out=potentials_uv)
        clear_of_rails = self._inner_rails[0] < counts.min() and counts.max() < self._inner_rails[1]
        if clear_of_rails and (counts.dtype.kind != "f" or np.isfinite(potentials_uv).all()):
            return potentials_uv, None
        faults = ((counts <= self._rails[:, :1]) | (counts >= self._rails[:, 1:])).astype(np.uint8)
        faults[~np.isfinite(potentials_uv)] = Fault.MISSING
        return potentials_uv, faults

    def append(self, potentials_uv: Floats, faults: Integers | None) -> Floats:
        """Returns the samples as they are kept, with missing values held."""
        if faults is None:
            faults = np.zeros(potentials_uv.shape, np.uint8)
        elif faults.any():
            self._faultless_from = self.arrived + faults.shape[1]
            potentials_uv = self._hold_missing(potentials_uv, faults)
        self._latest_uv = potentials_uv[:, -1:].copy()
        if self._rewired is not None:
            rows, sources, weights = self._rewired
            potentials_uv, faults = potentials_uv.copy(), faults.copy()
            potentials_uv[rows] = weights @ potentials_uv[sources]
            if faults.any():
                faults[rows] = [faults[sources[used]].max(axis=0) for used in weights != 0]
        self._potentials.append(potentials_uv)
        self._faults.append(faults)
        return potentials_uv

    def bridge(self, n_samples: int, next_uv: Floats) -> Floats:
        """``(n_leads, n_samples)``: a straight line from the latest sample to the ``(n_leads, 1)`` after a gap."""
        rise_uv = np.where(np.isfinite(next_uv), next_uv - self._latest_uv, 0)
        return self._latest_uv + rise_uv * (np.arange(1, n_samples + 1, dtype=np.float32) / (n_samples + 1))

    def potentials_uv(self, start: int, stop: int) -> Floats:
        return self._potentials.read(start, min(stop, self.stop))

    def faults(self, start: int, stop: int) -> Integers | None:
        """``(n_leads, n_samples)`` of ``Fault``, or None where there is none."""
        if start >= self._faultless_from:
            return None
        faults = self._faults.read(start, min(stop, self.stop))
        return faults if faults.any() else None

    def _hold_missing(self, potentials_uv: Floats, faults: Integers) -> Floats:
        missing = faults == Fault.MISSING
        if not missing.any():
            return potentials_uv
        source = np.maximum.accumulate(np.where(missing, 0, np.arange(1, missing.shape[1] + 1)), axis=1)
        return np.take_along_axis(np.hstack([self._latest_uv, potentials_uv]), source, axis=1)
