"""Groups beats by the shape of their QRS, and aligns each with its family to a fraction of a sample."""

from collections import deque
from copy import copy
from dataclasses import dataclass
from statistics import median

import numpy as np

from acquisition.beats.qrs_limits import qrs_limits
from acquisition.beats.shape import CENTRE, STEP_MS, correlations, recentred
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import MAX_FAMILIES
from torsomap_core.peaks import peak_shift

JOIN_CORRELATION = 0.85
FORCED_CORRELATION = 0.5  # enough for a beat that is damaged
TEMPLATE_BEATS = 16
SUPPORT_BEATS = 300  # a family's claim to be dominant fades over this many beats
TAKEOVER_RATIO, TAKEOVER_BEATS = 1.5, 0.4
PACED_SHARE = 0.35  # of its beats must show a spike; a sample clock catches only some spikes well
WIDE_MS, WIDE_CLAIM = 120, 0.5  # in bigeminy the narrow beats are the dominant ones
_HALF = 90 // STEP_MS
_MAX_LAG = 70 // STEP_MS


class Family:
    """A running template of slopes, with the QRS limits found on it in grid steps from its centre."""

    def __init__(self, number: int, shape: tuple[int, ...]) -> None:
        self.number = number
        self.since: int | None = None  # the first beat that went out under this number since it was given
        self.support = 0.0
        self.paced_share = 0.0
        self.template = np.zeros(shape, np.float32)
        self.lead_beats = np.zeros(shape[0], np.float32)
        self.onset = self.offset = 0.0
        self._limits: deque[tuple[float, float]] = deque(maxlen=7)

    @property
    def is_paced(self) -> bool:
        return self.paced_share >= PACED_SHARE

    @property
    def is_wide(self) -> bool:
        return (self.offset - self.onset) * STEP_MS > WIDE_MS

    @property
    def claim(self) -> float:
        return self.support * (WIDE_CLAIM if self.is_wide else 1)

    def absorb(self, slopes: Floats, good: Flags, *, paced: bool) -> None:
        self.lead_beats = np.minimum(self.lead_beats + 1, TEMPLATE_BEATS) * good
        self.template += (slopes - self.template) / np.maximum(self.lead_beats, 1)[:, None]
        self.paced_share += (paced - self.paced_share) / max(float(self.lead_beats.max()), 1)
        self._limits.append(qrs_limits(self.template, paced=self.is_paced))
        self.onset, self.offset = (median(limits) for limits in zip(*self._limits, strict=True))


@dataclass(frozen=True)
class Match:
    family: Family
    lag: float  # grid steps from the detection to the template's centre
    correlation: float | None  # None for a family's first beat
    gain: float  # the beat's size over the template's


class Families:
    def __init__(self) -> None:
        self._families: list[Family] = []

    def assign(self, slopes: Floats, good: Flags, *, paced: bool, damaged: bool) -> Match:
        """Put a beat's shape in its family. A damaged beat joins the nearest one and leaves its template alone."""
        match = self._best(slopes, good, FORCED_CORRELATION if damaged else JOIN_CORRELATION)
        if match is None:
            match = Match(self._found_family(slopes.shape), 0.0, None, 1.0)
        if match.correlation is None or not damaged:
            match.family.absorb(recentred(slopes, match.lag), good, paced=paced)
        for family in self._families:
            family.support *= 1 - 1 / SUPPORT_BEATS
        match.family.support += 0.1 if damaged else 1
        return match

    def rematch(self, match: Match, number: int, slopes: Floats, good: Flags) -> Match:
        """The beat aligned with another family, whose template it leaves alone."""
        for family in self._families:
            if family.number == number:
                return _compare(family, _searched(slopes), good & (family.lead_beats > 0))
        stand_in = copy(match.family)  # no beat of that family has come yet, so this one keeps its own limits
        stand_in.number, stand_in.since = number, 0
        return Match(stand_in, match.lag, 0.0, match.gain)

    def elect(self, *, afresh: bool = False) -> None:
        """Give number 0 to the family with the best claim: at once if ``afresh``, else only by a clear margin."""
        holder = min(self._families, key=lambda family: family.number)
        rival = max(self._families, key=lambda family: family.claim)
        if rival.claim > (holder.claim if afresh else TAKEOVER_RATIO * holder.claim + TAKEOVER_BEATS):
            holder.number, rival.number = rival.number, holder.number
            holder.since = rival.since = None

    def announce_afresh(self) -> None:
        """Have every family's next beat say that what came before it no longer holds."""
        for family in self._families:
            family.since = None

    def _best(self, slopes: Floats, good: Flags, needed: float) -> Match | None:
        """The best-supported family that fits well; failing that, the closest one that fits at all."""
        stretch = _searched(slopes)
        best, best_correlation = None, needed
        for family in sorted(self._families, key=lambda family: -family.support):
            match = _compare(family, stretch, good & (family.lead_beats > 0))
            correlation = match.correlation or 0.0
            if correlation > best_correlation:
                best, best_correlation = match, correlation
            if correlation > (1 + JOIN_CORRELATION) / 2:
                break
        return best

    def _found_family(self, shape: tuple[int, ...]) -> Family:
        number = len(self._families)
        if number == MAX_FAMILIES:
            weakest = min((family for family in self._families if family.number), key=lambda family: family.support)
            self._families.remove(weakest)
            number = weakest.number
        self._families.append(Family(number, shape))
        return self._families[-1]


def _searched(slopes: Floats) -> Floats:
    return slopes[:, CENTRE - _HALF - _MAX_LAG : CENTRE + _HALF + _MAX_LAG + 1]


def _compare(family: Family, stretch: Floats, shared: Flags) -> Match:
    template = family.template[:, CENTRE - _HALF : CENTRE + _HALF + 1]
    if not shared.all():
        template, stretch = template[shared], stretch[shared]
    scores, gains = correlations(template, stretch)
    at = 1 + int(scores[1:-1].argmax())
    before, peak, after = scores[at - 1 : at + 2].tolist()
    fraction = peak_shift(before, peak, after)
    correlation = min(peak + (after - before) * fraction / 4, 1.0)
    return Match(family, at + fraction - _MAX_LAG, correlation, float(gains[at]))
