"""Names the miswired electrodes of a mapping array, from one averaged QRS and their positions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.wiring.copies import find_copies
from acquisition.wiring.faults import Miswiring
from acquisition.wiring.field import leading_maps, precision, source_centre_mm
from acquisition.wiring.moves import Move
from acquisition.wiring.search import TRIED_EVIDENCE, Arrangement, rearrange
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import list_labels
from torsomap_core.layouts.orientation import axes_doubts
from torsomap_core.rewiring import step

FEWEST_ELECTRODES = 16  # fewer say too little of each other
_N_SUSPECTS = 2  # kept out of the centre's fit, or it would move towards a faulty lead and so excuse it
_STRAY_SHARE = 0.5  # of the median lead's size: a lead that is off by less does a map little harm
_UNFIT_SHARE = 0.45  # the median lead is so far off under a wrong layout, and 0.02 to 0.2 under the right one
_USUAL_RATIOS = np.array([1.5, 2, 3, 4, 6, 8, 10, 12, 24, 100])  # between the gains that amplifiers offer
_RATIO_TOLERANCE = 0.18  # natural logarithm; about twice the error of an estimated gain


class Electrodes:
    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._centre_mm: Floats | None = None
        self._latest: tuple[Integers, Arrangement, list[Miswiring]] | None = None

    def axes_doubts(self) -> list[Doubt]:
        """From the layout's shape and, once a QRS has been seen to fit it, from where its sources lie."""
        if np.count_nonzero(self._info.is_placed & self._info.is_electrode) < FEWEST_ELECTRODES:
            return []
        return axes_doubts(self._info, self._centre_mm)

    def find(self, qrs_uv: Floats, quiet_uv: Floats | None, sound: Flags) -> list[Miswiring]:
        """``(n_leads, n_times)`` and ``(n_leads, n_beats, n_samples)``, against the recorded reference."""
        info, rows = self._info, np.flatnonzero(sound & self._info.is_electrode)
        found = [] if quiet_uv is None else find_copies(qrs_uv[rows], quiet_uv[rows])
        groups = [rows[group].tolist() for group in found]
        copied = [row for group in groups for row in group]
        if 2 * len(copied) > len(rows):
            return [Miswiring("layout", (), f"{len(copied)} of the {len(rows)} electrodes repeat another's signal")]
        rows = rows[info.is_placed[rows]]
        if info.positions_mm is None or len(rows) - len(copied) < FEWEST_ELECTRODES:
            return [self._copy(group, group) for group in groups]
        maps_uv = leading_maps(qrs_uv[rows])
        if self._latest is not None and np.array_equal(rows, self._latest[0]):
            _, before, faults = self._latest
            if _fits_alike(before, maps_uv) and len(groups) == sum(fault.kind == "copied" for fault in faults):
                return faults
        start, end = self._search(info.positions_mm[rows], maps_uv, np.isin(rows, copied))
        sizes_uv = np.linalg.norm(end.maps_uv - end.maps_uv[end.used].mean(axis=0), axis=1)
        off = np.linalg.norm(end.residuals_uv, axis=1) / max(np.median(sizes_uv), 1e-9)
        if np.median(off[end.used]) > _UNFIT_SHARE or (~end.used & ~np.isin(rows, copied)).sum() > len(rows) / 8:
            self._centre_mm = None
            faults = [Miswiring("layout", (), "many leads are unlike their neighbours in the layout")]
        else:
            faults = self._name(rows, end)
            for group in groups:
                faults.append(self._copy(group, _misplaced(group, rows, end)))
            for at in np.flatnonzero(~end.used & ~np.isin(rows, copied)).tolist():
                if end.is_stray(at) and np.linalg.norm(end.departure_uv(at)) > _STRAY_SHARE * np.median(sizes_uv):
                    cause = f"{info.labels[rows[at]]} is unlike its neighbours in the layout"
                    faults.append(Miswiring("stray", (int(rows[at]),), cause))
        self._latest = rows, start, faults
        return faults

    def _search(self, positions_mm: Floats, maps_uv: Floats, copied: Flags) -> tuple[Arrangement, Arrangement]:
        """The leads as they are, and rearranged. A repair can move the centre, and is then sought once more."""

        def begin(centre_mm: Floats) -> Arrangement:
            start = Arrangement.as_recorded(maps_uv, precision(positions_mm, centre_mm))
            return start.after_all([Move(row=int(row)) for row in np.flatnonzero(copied)])

        end = begin((positions_mm.min(axis=0) + positions_mm.max(axis=0)) / 2)
        for _ in range(_N_SUSPECTS):
            end = end.after(Move(row=int(end.misfits.argmax())))
        for _ in range(2):
            self._centre_mm = source_centre_mm(positions_mm[end.used], end.maps_uv[end.used])
            start = begin(self._centre_mm)
            if (end := rearrange(start)) is start:
                break
        return start, end

    def _name(self, rows: Integers, end: Arrangement) -> list[Miswiring]:
        labels = [self._info.labels[row] for row in rows]
        faults, runs, held = [], list[list[tuple[int, int]]](), list(range(len(rows)))
        for at, wanted in enumerate(end.order):
            if (other := held.index(wanted)) != at:
                held[at], held[other] = held[other], held[at]
                if not runs or at - runs[-1][-1][0] != 1 or abs(other - runs[-1][-1][1]) != 1:
                    runs.append([])
                runs[-1].append((at, other))
        for pairs in runs:
            moved = tuple(sorted(int(rows[at]) for pair in pairs for at in pair))
            steps = tuple(step("swap", labels[first], labels[second]) for first, second in pairs)
            faults.append(Miswiring("swapped", moved, _swap_cause(labels, pairs), steps))
        for at in np.flatnonzero(end.factors != 1).tolist():
            label, factor, row = labels[at], _rounded(end.factors[at]), (int(rows[at]),)
            if factor == -1:
                faults.append(Miswiring("inverted", row, f"{label} is inverted", (step("invert", label),)))
            else:
                cause = f"{label} has about {1 / factor:.2g} times the others' gain"
                faults.append(Miswiring("gain", row, cause, (step("scale", label, f"{factor:g}"),)))
        return faults

    def _copy(self, group: list[int], blamed: list[int]) -> Miswiring:
        labels = self._info.labels
        names = list_labels([labels[row] for row in blamed])
        original = next((labels[row] for row in group if row not in blamed), None)
        cause = f"{names} carry one signal" if original is None else f"{names} repeats {original}"
        return Miswiring("copied", tuple(blamed), cause)


def _fits_alike(before: Arrangement, maps_uv: Floats) -> bool:
    """Whether every lead agrees with the others as it did, so that a new search would find nothing new."""
    misfits = replace(before, recorded=maps_uv).misfits
    return bool((np.abs(misfits - before.misfits) < TRIED_EVIDENCE / 2 + np.minimum(misfits, before.misfits) / 2).all())


def _misplaced(group: list[int], rows: Integers, end: Arrangement) -> list[int]:
    """All of a group of copies but the one whose place the signal clearly belongs to, if there is such a one."""
    if not np.isin(group, rows).all():
        return group
    off_uv = np.array([np.linalg.norm(end.departure_uv(at)) for at in np.searchsorted(rows, group)])
    best, second = np.argsort(off_uv)[:2]
    return [row for row in group if row != group[best]] if off_uv[second] > 3 * off_uv[best] else group


def _swap_cause(labels: Sequence[str], pairs: list[tuple[int, int]]) -> str:
    (first, second), (first_end, second_end) = pairs[0], pairs[-1]
    if len(pairs) == 1:
        return f"{labels[first]} and {labels[second]} are swapped"
    if 0 < second_end - first_end <= 2 and second_end < second:
        return f"the strip {labels[first]} to {labels[second]} is upside down"
    return f"{labels[first]} to {labels[first_end]} are swapped with {labels[second]} to {labels[second_end]}"


def _rounded(factor: float) -> float:
    ratios = np.concatenate([[1], _USUAL_RATIOS, 1 / _USUAL_RATIOS])
    errors = np.abs(np.log(ratios / abs(factor)))
    size = ratios[errors.argmin()] if errors.min() < _RATIO_TOLERANCE else abs(factor)
    return float(f"{np.copysign(size, factor):.3g}")
