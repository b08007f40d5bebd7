"""The raw leads of a test, held in memory: no reference, no filter."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, SourceEvent, StreamInfo

MAX_VALUES = 250_000_000  # 1 GB: 40 minutes of 102 leads at 1 kHz


@dataclass(frozen=True, eq=False)
class Capture:
    """``potentials_uv`` is ``(n_leads, n_samples)``, with the gaps closed up; ``spans`` are its unbroken parts.

    ``clipped`` and ``missing`` have its shape.
    """

    info: StreamInfo
    potentials_uv: Floats
    spans: list[tuple[int, int]]
    clipped: Flags
    missing: Flags


class Capturing:
    def __init__(self, info: StreamInfo) -> None:
        if not info.leads:
            raise InputError(f"{info.source} has no channel of voltages. Name its channels with --channels.")
        self.n_samples = 0
        self._info = info
        self._rails = np.array([lead.rails or (-np.inf, np.inf) for lead in info.leads])
        self._blocks: list[tuple[Floats, Integers, Flags]] = []
        self._seams: list[int] = []

    @property
    def is_full(self) -> bool:
        return self.n_samples * self._info.n_leads >= MAX_VALUES

    def push(self, event: SourceEvent) -> None:
        if isinstance(event, Marker):
            self._seams += [event.first_sample] * (event.kind is MarkerKind.SEAM)
        elif not isinstance(event, Gap):
            present = np.flatnonzero(np.isfinite(event.counts[self._info.lead_rows]).any(axis=0))
            counts = event.counts[:, present]
            leads = counts[self._info.lead_rows]
            clipped = (leads <= self._rails[:, :1]) | (leads >= self._rails[:, 1:])
            self._blocks.append((self._info.leads_uv(counts).astype(np.float32), event.first_sample + present, clipped))
            self.n_samples += len(present)

    def finish(self) -> Capture:
        if self.n_samples < self._info.rate_hz:
            raise InputError(f"{self._info.source} gave under a second of signal. Record each test for 10 s.")
        potentials_uv, samples, clipped = (np.concatenate(parts, axis=-1) for parts in zip(*self._blocks, strict=True))
        self._blocks = []
        missing = ~np.isfinite(potentials_uv)
        for row in np.flatnonzero(missing.any(axis=1)):
            known = ~missing[row]
            potentials_uv[row] = np.interp(samples, samples[known], potentials_uv[row, known]) if known.any() else 0
        breaks = np.flatnonzero((np.diff(samples) != 1) | np.isin(samples[1:], self._seams)) + 1
        return Capture(self._info, potentials_uv, list(pairwise([0, *breaks.tolist(), len(samples)])), clipped, missing)
