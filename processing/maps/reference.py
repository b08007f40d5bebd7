"""A stored beat, and other beats compared with it (pace mapping)."""

from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.maps import measures
from processing.maps.archive import checked, open_archive, write_archive
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Average, Cycle, Waves
from torsomap_core.frames.maps import Comparison
from torsomap_core.frames.stream import LEAST_STATED_RATE_HZ, MAX_RATE_HZ, StreamInfo
from torsomap_core.layouts.labels import label_key

_KIND = "reference beat"
_SAME_PLACE_MM = 70.0  # one layout on two bodies differs by less
_SEARCH_MS = 20.0  # how far the alignment may move from the two QRS onsets


@dataclass(frozen=True, eq=False)
class ReferenceBeat:
    """A whole beat: ``potentials_uv`` is ``(len(labels), n_samples)``, good leads only.

    ``positions_mm`` is ``(len(labels), 3)``, NaN where unknown, or None without a layout.
    """

    name: str
    labels: tuple[str, ...]
    rate_hz: float
    potentials_uv: Floats
    waves: Waves
    positions_mm: Floats | None = None

    @classmethod
    def from_cycle(cls, info: StreamInfo, cycle: Cycle | Average) -> Self:
        name = f"average of {cycle.n_beats} beats" if isinstance(cycle, Average) else f"beat {cycle.index}"
        labels = tuple(info.labels[row] for row in np.flatnonzero(cycle.good))
        positions_mm = None if info.positions_mm is None else info.positions_mm[cycle.good]
        return cls(name, labels, info.rate_hz, cycle.potentials_uv[cycle.good], cycle.waves, positions_mm)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what ``save`` wrote."""
        with open_archive(Path(path), _KIND, "torsomap maps") as arrays:
            labels = tuple(str(label) for label in arrays["labels"])
            potentials_uv, rate_hz = checked(arrays["potentials_uv"], len(labels), -1), float(arrays["rate_hz"])
            onset, offset, *others = (int(limit) for limit in checked(arrays["waves"], 5))
            if not (0 <= onset < offset <= potentials_uv.shape[1] and LEAST_STATED_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
                raise ValueError("its rate or its QRS limits are impossible")
            waves = Waves(onset, offset, *(None if limit < 0 else limit for limit in others))
            placed = "positions_mm" in arrays
            positions_mm = arrays["positions_mm"].astype(float).reshape(len(labels), 3) if placed else None
            return cls(f"{arrays['name']} in {Path(path).name}", labels, rate_hz, potentials_uv, waves, positions_mm)

    def save(self, path: str | Path) -> None:
        arrays = {
            "name": self.name,
            "labels": self.labels,
            "rate_hz": self.rate_hz,
            "potentials_uv": self.potentials_uv.astype(np.float32),
            "waves": [-1 if limit is None else limit for limit in astuple(self.waves)],
        }
        if self.positions_mm is not None:
            arrays["positions_mm"] = self.positions_mm
        write_archive(Path(path), _KIND, arrays)


def _apart_mm(first_mm: Floats, second_mm: Floats) -> float:
    """The median distance between the rows that are known in both, whatever the two origins."""
    shifts_mm = (first_mm - second_mm)[np.isfinite(first_mm + second_mm).all(axis=1)]
    return float(np.median(np.linalg.norm(shifts_mm - shifts_mm.mean(axis=0), axis=1))) if len(shifts_mm) else 0.0


class Comparer:
    """Compares a stream's cycles with a reference beat, on the leads that are good in both (matched by label)."""

    def __init__(self, info: StreamInfo, reference: ReferenceBeat) -> None:
        self._info, self.reference = info, reference
        rows = {label_key(label): row for row, label in enumerate(reference.labels)}
        keys = [label_key(label) for label in info.labels]
        self._present: Flags = np.array([key in rows for key in keys])
        if 2 * self._present.sum() < max(1, min(info.n_leads, len(rows))):
            raise InputError(
                f"The reference ({reference.name}) shares {self._present.sum()} of its {len(rows)} good leads with "
                f"{info.source}. Use a reference with the same labels."
            )
        if info.positions_mm is not None and reference.positions_mm is not None:
            theirs_mm = reference.positions_mm[[rows[key] for key in keys if key in rows]]
            if (apart_mm := _apart_mm(info.positions_mm[self._present], theirs_mm)) > _SAME_PLACE_MM:
                raise InputError(
                    f"The reference ({reference.name}) has electrodes named as in {info.source}, but typically "
                    f"{apart_mm:.0f} mm from them. Use a reference recorded with the same layout."
                )
        stretch = info.rate_hz / reference.rate_hz
        columns = np.arange(reference.potentials_uv.shape[1])
        times = np.arange(round(len(columns) * stretch)) / stretch
        self._potentials_uv = np.zeros((info.n_leads, len(times)), dtype=np.float32)
        for row in np.flatnonzero(self._present):
            self._potentials_uv[row] = np.interp(times, columns, reference.potentials_uv[rows[keys[row]]])
        onset, offset, *others = astuple(reference.waves)
        others = [None if limit is None else round(limit * stretch) for limit in others]
        self._waves = Waves(int(onset * stretch), round(offset * stretch), *others)

    def compare(self, cycle: Cycle | Average) -> Comparison | None:
        """None if they have no good lead in common, or the cycle is too short. Other leads' differences are NaN."""
        common = cycle.good & self._present
        if not common.any():
            return None
        own_uv, other_uv = (
            self._rereferenced(cycle.potentials_uv, common),
            self._rereferenced(self._potentials_uv, common),
        )
        onset, offset = self._waves.qrs_onset, self._waves.qrs_offset
        start = self._align(own_uv, other_uv[:, onset:offset], cycle.waves.qrs_onset)
        if start is None:
            return None
        lag = start - onset
        first, last = max(0, lag), min(own_uv.shape[1], other_uv.shape[1] + lag)
        curve = np.full(own_uv.shape[1], np.nan, dtype=np.float32)
        curve[first:last] = measures.uncentred_correlation(own_uv[:, first:last], other_uv[:, first - lag : last - lag])
        end = min(last, max(offset, self._waves.t_offset or 0) + lag)
        own_qrs_uv, other_qrs_uv = own_uv[:, start : offset + lag], other_uv[:, onset:offset]

        own_maps = measures.integral_maps(own_uv, cycle.waves, self._info.rate_hz)
        other_maps = measures.integral_maps(other_uv, self._waves, self._info.rate_hz)
        if "QRS" not in own_maps:
            return None
        differences = {name: np.full(len(common), np.nan) for name in own_maps if name in other_maps}
        for name, difference in differences.items():
            difference[common] = own_maps[name] - other_maps[name]
        return Comparison(
            reference=self.reference.name,
            summed_difference_uv=float(measures.summed_difference(own_qrs_uv, other_qrs_uv).mean()),
            rms_error_uv=float(measures.rms_error(own_qrs_uv.ravel(), other_qrs_uv.ravel())),
            pearson=float(measures.pearson_correlation(own_maps["QRS"], other_maps["QRS"])),
            uncentred=float(measures.uncentred_correlation(own_maps["QRS"], other_maps["QRS"])),
            whole_correlation=measures.whole_correlation(own_uv[:, start:end], other_uv[:, onset : end - lag]),
            correlation_curve=curve,
            difference_uv_ms=differences,
            qrs_correlation=measures.whole_correlation(own_qrs_uv, other_qrs_uv),
            lag_samples=lag,
            n_leads=int(common.sum()),
        )

    def _rereferenced(self, potentials_uv: Floats, common: Flags) -> Floats:
        """The common leads, with the electrodes against their own average: a lost lead is not a difference."""
        kept_uv, electrodes = potentials_uv[common], self._info.is_electrode[common]
        if electrodes.sum() > 1:
            kept_uv[electrodes] -= kept_uv[electrodes].mean(axis=0)
        return kept_uv

    def _align(self, own_uv: Floats, qrs_uv: Floats, own_onset: int) -> int | None:
        """The column of ``own_uv`` at which the reference's QRS matches best."""
        reach, length = self._info.samples_in(_SEARCH_MS), qrs_uv.shape[1]
        first = max(0, own_onset - reach)
        stretch_uv = own_uv[:, first : own_onset + reach + length]
        if stretch_uv.shape[1] < length:
            return None
        products = np.einsum("lst,lt->s", sliding_window_view(stretch_uv, length, axis=1), qrs_uv)
        energies = sliding_window_view((stretch_uv**2).sum(axis=0), length).sum(axis=1)
        if products.max() <= 0:  # unlike beats have no best match
            return min(own_onset, first + len(products) - 1)
        return first + int(np.argmax(products / np.sqrt(np.maximum(energies, 1e-12))))
