"""The rate, the gaps and the restarts that a file's time stamps and sample numbers show."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.files.contents import Signals
from acquisition.files.timeline import fit_times, open_gaps
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.stream import LEAST_STATED_RATE_HZ, Marker, MarkerKind

TIME_HEADING = re.compile(
    r"(?:t(?! \d)"  # T_1 is an electrode
    r"|(?:elapsed|relative|rel|unix|lsl|system)? ?time(?: ?stamps?)?|elapsed|zeit|temps|tiempo|tempo|tijd)"
    r"(?:(?: in)? (?P<unit>\w+))?"
)
_SECONDS_PER = {
    r"s|secs?|seconds?|sek(unden)?": 1.0,
    r"ms|msecs?|milli(s|secs?|seconds?)": 1e-3,
    r"[uμ]s|[uμ]secs?|micro(s|secs?|seconds?)": 1e-6,
    r"ns|nsecs?|nanoseconds?": 1e-9,
    r"mins?|minutes?|minuten": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_UNIX_S = (1e9, 4e9)  # the years 2001 to 2096
_STEADY_SHARE = 0.8  # of a counter's steps; packet numbers that serve several samples each have fewer alike
_MOST_RESTARTS_SHARE = 0.01
_SAME_RATE = 0.01  # crystals agree far better, and a wrong setting is off by far more
_LEAST_JUMP_S = 0.05  # three ticks of the coarsest computer clock
_CATCH_UP_S = 2.0  # a late delivery is made good within this time, and a loss never is
_USUAL_RATES_HZ = (250, 256, 360, 400, 500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000, 16000)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Clock:
    """A time and a sample number for each stored sample, where the file has them. ``unit_s`` is None if unstated."""

    times: Floats | None = None
    unit_s: float | None = None
    numbers: Floats | None = None


def seconds_per(unit: str) -> float | None:
    """60 for ``min``; None if it is no unit of time."""
    return next((size for name, size in _SECONDS_PER.items() if re.fullmatch(name, unit.strip().casefold())), None)


def unix_unit_s(times: Floats) -> float | None:
    """The unit in which these are all times of one day since 1970, if there is one."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < times.min() * unit_s < times.max() * unit_s < min(_UNIX_S[1], times.min() * unit_s + 86400):
            return unit_s
    return None


def is_counter(values: Floats) -> bool:
    """Whole numbers that mostly rise by one same step, and may wrap."""
    steps = np.diff(values)
    if not len(steps) or not (np.abs(values) < 2**53).all() or (values != np.rint(values)).any():
        return False
    usual = np.median(steps)
    return bool(usual >= 1 and (steps == usual).mean() >= _STEADY_SHARE)


def apply_clock(path: Path, signals: Signals, clock: Clock, given_hz: float | None) -> Signals:
    """``signals`` with their rate and gaps. Their markers count stored samples, and are moved past the gaps."""
    n_steps = signals.n_samples - 1
    missing: Integers = np.zeros(max(n_steps, 0), np.int64)
    restarts, turn = np.zeros(max(n_steps, 0), bool), 0
    cause, estimated = "a jump in the sample numbers", False
    if clock.numbers is not None and is_counter(clock.numbers):
        missing, restarts, turn = _follow_numbers(clock.numbers)
        if n_repeats := int((np.diff(clock.numbers) == 0).sum()):
            text = f"Rows that repeat the sample number before them: {n_repeats}. If they are copies, remove them."
            signals = _doubt(signals, "repeated sample numbers", text)
    if clock.times is not None and n_steps > 0:
        if not (np.abs(clock.times) < 1e20).all():
            raise InputError(f"{path} has an impossible time. Mend its times, or remove them and give --rate.")
        unit_s = clock.unit_s or unix_unit_s(clock.times)
        times_s, fell = _unwind(clock.times * (unit_s or 1.0))
        restarts |= fell
        if fit := fit_times(times_s):
            signals = _take_even_rate(path, signals, *fit[:2], given_hz, has_unit=unit_s is not None)
            if missing.any() and not np.array_equal(missing, fit[2]):
                _log.warning(
                    "%s: samples missing by its sample numbers: %d; by its times: %d. The larger count is used.",
                    *(path, missing.sum(), fit[2].sum()),
                )
            if fit[2].sum() >= missing.sum():
                missing, cause = fit[2], "rows missing from the table"
        else:
            signals, lost = _take_uneven_times(path, signals, times_s, missing, turn, given_hz, unit_s is not None)
            if lost.any():
                missing, cause, estimated = missing + lost, "a jump in the time stamps", True
    seams = [Marker(int(row) + 1, MarkerKind.SEAM, "the file's clock starts again") for row in np.flatnonzero(restarts)]
    shifts = np.append(0, np.cumsum(missing)) if signals.markers or seams else missing
    markers = tuple(
        replace(m, first_sample=m.first_sample + int(shifts[m.first_sample])) for m in (*signals.markers, *seams)
    )
    rows = np.flatnonzero(missing)
    signals = replace(signals, markers=markers)
    return open_gaps(path, signals, (rows + 1).tolist(), missing[rows].tolist(), cause, estimated=estimated)


def _follow_numbers(numbers: Floats) -> tuple[Integers, Flags, int]:
    """The samples missing after each row; where the count starts again; and the samples in one turn, or 0."""
    steps = np.diff(numbers)
    usual, falls = float(np.median(steps)), steps[steps < 0]
    modulus = 0.0
    if len(falls):
        power = 2.0 ** np.ceil(np.log2(max(numbers.max(), 1) + 1))
        if power >= 256 and numbers.min() >= 0 and (numbers.max() + usual >= power or len(falls) > 2):
            modulus = power
        if (falls == falls.min()).sum() > 1 or (usual - falls.min()) in (2**8, 2**16):
            modulus = usual - falls.min()
    steps = steps % modulus if modulus else steps
    missing = np.maximum(np.rint(np.minimum(steps / usual, 1e12)) - 1, 0).astype(np.int64)
    return missing, steps < 0, round(modulus / usual)


def _unwind(times_s: Floats) -> tuple[Floats, Flags]:
    """Times that rise on where they fell back by over a second, as in files joined end to end; and those places."""
    steps_s = np.diff(times_s)
    fell = steps_s < -1
    if not 0 < fell.sum() <= _MOST_RESTARTS_SHARE * len(steps_s):
        return times_s, np.zeros(len(steps_s), bool)
    return times_s + np.append(0, np.cumsum(np.where(fell, np.median(steps_s) - steps_s, 0))), fell


def _take_even_rate(
    path: Path, signals: Signals, rate_hz: float, uncertainty: float, given_hz: float | None, *, has_unit: bool
) -> Signals:
    """Times without a unit count as seconds only where nothing else could be meant: 250 or more rows to the unit."""
    if not has_unit and rate_hz < LEAST_STATED_RATE_HZ:
        return signals
    stated_hz = given_hz or signals.rate_hz
    if stated_hz is not None and abs(stated_hz / rate_hz - 1) <= uncertainty + 1e-3:
        return signals
    if signals.rate_hz is not None and given_hz is None:
        raise InputError(
            f"{path} states {signals.rate_hz:g} Hz, but its times give {rate_hz:g} Hz. Say which is right with --rate."
        )
    return replace(signals, rate_hz=rate_hz)


def _take_uneven_times(
    path: Path, signals: Signals, times_s: Floats, missing: Integers, turn: int, given_hz: float | None, has_unit: bool
) -> tuple[Signals, Integers]:
    """Times of arrival say nothing of single samples, but much of the whole: the rate, and long losses."""
    samples = np.append(0, np.cumsum(missing + 1))
    stated_hz, lost = given_hz or signals.rate_hz, np.zeros_like(missing)
    rate_hz, uncertainty = _mean_rate(times_s, samples)
    is_in_seconds = has_unit or rate_hz >= LEAST_STATED_RATE_HZ
    if stated_hz is None:
        if uncertainty > _SAME_RATE or not is_in_seconds:
            raise InputError(
                f"The times in {path} are unevenly spaced, so they give no sampling rate. "
                "If the samples are evenly spaced all the same, give the rate with --rate HZ."
            )
        usual_hz = min(_USUAL_RATES_HZ, key=lambda near_hz: abs(near_hz - rate_hz))
        stated_hz = usual_hz if abs(usual_hz / rate_hz - 1) <= uncertainty + 1e-3 else round(rate_hz, 2)
        signals = replace(signals, rate_hz=stated_hz)
    elif is_in_seconds:
        lost = _lasting_jumps(times_s - samples / stated_hz, stated_hz)
        lost = turn * np.rint(lost / turn).astype(np.int64) if turn else lost  # the counter has shown the rest
        if lost.any():
            rate_hz, uncertainty = _mean_rate(times_s, samples + np.append(0, np.cumsum(lost)))
        if rate_hz and abs(stated_hz / rate_hz - 1) > uncertainty + _SAME_RATE:
            text = (
                f"The samples are read at {stated_hz:g} Hz, but their time stamps give about {rate_hz:.4g} Hz. "
                "Either samples were lost, or the rate is wrong: then give the right one with --rate."
            )
            signals = _doubt(signals, "time stamps disagree with the rate", text)
    _log.warning("The times in %s are uneven. Its samples are taken as evenly spaced at %g Hz.", path, stated_hz)
    return signals, lost


def _mean_rate(times_s: Floats, samples: Integers) -> tuple[float, float]:
    """The rate of the best straight line, and its relative uncertainty. 0 and infinity if time does not advance."""
    elapsed_s, centred = times_s - times_s[0], samples - samples.mean()
    step_s = float(centred @ elapsed_s / (centred @ centred))
    if step_s < 1e-9:
        return 0.0, np.inf
    return 1 / step_s, float(np.ptp(elapsed_s - step_s * centred) / (step_s * samples[-1]))


def _lasting_jumps(lag_s: Floats, rate_hz: float) -> Integers:
    """The samples lost after each row. None where jumps are the rule, since then it is the rate that is wrong."""
    window = int(min(max(1, _CATCH_UP_S * rate_hz), len(lag_s)))
    lost, last = np.zeros(len(lag_s) - 1, np.int64), 0
    for at in (np.flatnonzero(np.diff(lag_s) > _LEAST_JUMP_S) + 1).tolist():
        before, after = lag_s[max(at - window, last) : at], lag_s[at : at + window]
        # At either end of the file, a burst's lateness has had no time to be made good.
        is_inside, lost_s = min(at, len(after)) >= window // 4, after.min() - before.min()
        if is_inside and lost_s > _LEAST_JUMP_S and lag_s[at] - lag_s[at - 1] > np.ptp(after) + _LEAST_JUMP_S:
            lost[at - 1], last = round(min(lost_s * rate_hz, 1e12)), at
    return lost if np.count_nonzero(lost) <= max(3, len(lag_s) / window) else np.zeros_like(lost)


def _doubt(signals: Signals, title: str, text: str) -> Signals:
    return replace(signals, doubts=(*signals.doubts, Doubt(DoubtKind.RATE, title, text)))
