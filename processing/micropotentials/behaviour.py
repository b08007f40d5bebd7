"""How a late potential behaves from beat to beat, and whether that follows the RR interval before."""

import numpy as np
from scipy import special

from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.recurrence import LatePattern

_STEADY_SHARE = 0.85  # the detector itself misses a few beats of a steady one
_FEWEST_PAIRS = 8  # chance gives so many alternations in a row less than once in a hundred
_REGULAR_SHARE = 0.85
_FEWEST_CYCLES = 3
_GROWTH_MS = 4.0  # over a cycle: several times the error of one delay
_SLACK_MS = 1.5
_CHANCE = 0.005  # for a relation to the RR interval, which is asked anew at every beat
_FEWEST_EACH = 5


def find_pattern(delays_ms: Floats, follows: Flags) -> tuple[LatePattern, str]:
    """From ``(n,)`` delays of judged beats, NaN without one, and whether each ``follows`` the one before at once."""
    carries = np.isfinite(delays_ms)
    breaks = np.flatnonzero((carries[1:] != carries[:-1]) | ~follows[1:]) + 1
    cycles = [
        run
        for run, stop in zip(np.split(delays_ms, breaks), breaks, strict=False)
        if np.isfinite(run[0]) and follows[stop]
    ]
    growing = [run for run in cycles if run[-1] - run[0] >= _GROWTH_MS and np.diff(run).min() > -_SLACK_MS]
    if len(growing) >= max(_FEWEST_CYCLES, 2 * len(cycles) / 3):
        n_beats = int(np.median([len(run) for run in growing]))
        growth_ms = np.median([run[-1] - run[0] for run in growing])
        return (
            LatePattern.WENCKEBACH,
            f"Its delay grows by {growth_ms:.0f} ms over {n_beats} beats, and then it drops out",
        )
    if carries.mean() >= _STEADY_SHARE:
        return LatePattern.STEADY, "It is in nearly every beat"
    changes = (carries[1:] != carries[:-1])[follows[1:]]
    if len(changes) >= _FEWEST_PAIRS and changes.mean() >= _REGULAR_SHARE:
        return LatePattern.ALTERNATING, "It is in every other beat"
    return LatePattern.INTERMITTENT, f"It comes and goes, in {100 * carries.mean():.0f} % of recent beats"


def relate_to_rr(delays_ms: Floats, rr_ms: Floats) -> str:
    """A sentence. Both arrays are ``(n,)``; an interval that is unknown is NaN."""
    delays_ms, rr_ms = delays_ms[np.isfinite(rr_ms)], rr_ms[np.isfinite(rr_ms)]
    carries, said = np.isfinite(delays_ms), []
    if carries.sum() < _FEWEST_EACH:
        return "Too few beats to relate it to the RR interval"
    if (~carries).sum() >= _FEWEST_EACH and (sign := _rank_relation(carries.astype(float), rr_ms)):
        with_ms, without_ms = np.median(rr_ms[carries]), np.median(rr_ms[~carries])
        kind = "longer" if sign > 0 else "shorter"
        said.append(f"follows {kind} RR intervals ({with_ms:.0f} against {without_ms:.0f} ms)")
    if np.ptp(delays_ms[carries]) >= _GROWTH_MS and (sign := _rank_relation(delays_ms[carries], rr_ms[carries])):
        said.append(f"comes later after a {'longer' if sign > 0 else 'shorter'} RR interval")
    return f"It {' and '.join(said)}" if said else "No relation to the RR interval shows"


def _rank_relation(first: Floats, second: Floats) -> int:
    """The sign of Spearman's correlation, or 0 if chance would often give as much."""
    if not np.ptp(first) or not np.ptp(second):
        return 0
    ranks = [np.sort(each).searchsorted(each) + np.sort(each).searchsorted(each, "right") for each in (first, second)]
    correlation = float(np.corrcoef(ranks)[0, 1])
    return int(np.sign(correlation)) * bool(2 * special.ndtr(-abs(correlation) * np.sqrt(len(first) - 1)) < _CHANCE)
