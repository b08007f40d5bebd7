"""What ``torsomap qualify`` finds. Arrays have a row or a value for each channel, and NaN where it was not measured."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.stream import StreamInfo


class Signal(StrEnum):
    SHORTED = "shorted inputs"
    SINE = "sine"
    SQUARE = "square wave"
    SWEEP = "sweep"
    EACH = "one input at a time"


@dataclass(frozen=True)
class Stretch:
    """Samples ``start`` to ``stop`` of a capture, with one test signal. A sweep goes from ``hz`` to ``end_hz``."""

    signal: Signal
    start: int
    stop: int
    hz: float = 0.0
    end_hz: float = 0.0
    is_logarithmic: bool = False

    @property
    def n_samples(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True, eq=False)
class Noise:
    """``density`` is in uV per root hertz. ``band_covariance`` is between channels, in 40-250 Hz and without mains."""

    signal: Signal
    seconds: float
    rms_uv: Floats
    peak_to_peak_uv: Floats
    band_uv: Floats
    mains_hz: float
    mains_uv: Floats
    offset_uv: Floats
    drift_uv_per_s: Floats
    shared_share: Floats
    frequencies_hz: Floats
    density: Floats
    band_covariance: Floats


@dataclass(frozen=True, eq=False)
class Sine:
    """``peak_uv`` is negative for a channel that opposes most others. A channel sampled later has positive skew.

    Noise moves a figure by less than its error.
    """

    hz: float
    peak_uv: Floats
    skew_us: Floats
    distortion: Floats
    skew_error_us: Floats
    distortion_error: Floats


@dataclass(frozen=True, eq=False)
class Response:
    """``bandwidth_hz`` is infinite where the -3 dB point lies beyond ``frequencies_hz``."""

    signal: Signal
    frequencies_hz: Floats
    gain_db: Floats
    bandwidth_hz: Floats
    notch_hz: Floats
    notch_db: Floats
    peaking_db: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """The mean rising edge of a square wave, from 0 to 1. ``step_uv`` is negative for a channel that opposes most."""

    times_ms: Floats
    shapes: Floats
    step_uv: Floats
    overshoot: Floats


@dataclass(frozen=True, eq=False)
class Inputs:
    """``carries`` is the row of the input that each channel shows, or -1.

    ``crosstalk_db[a, b]`` is what channel a shows of the input that channel b carries; NaN under ``floor_db[a]``.
    ``coupling[a, b]`` is the same as a complex ratio of the two channels' readings, or 0.
    """

    hz: float
    carries: Integers
    peak_uv: Floats
    crosstalk_db: Floats
    floor_db: Floats
    coupling: NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Qualification:
    """``gain`` is signed, and relative to the median channel unless ``gain_is_absolute``."""

    info: StreamInfo
    stretches: tuple[Stretch, ...]
    is_flat: Flags
    is_clipped: Flags
    has_missing: Flags
    gain: Floats
    gain_is_absolute: bool
    polarity_is_absolute: bool
    lacks_stated_sine: bool
    noise: Noise | None
    sine: Sine | None
    response: Response | None
    step: Step | None
    inputs: Inputs | None

    @property
    def signal_words(self) -> list[str]:
        """Each kind of test signal that was found, with how much of it."""
        seconds: dict[str, float] = {}
        for each in self.stretches:
            span = f" from {each.hz:.0f} to {each.end_hz:.0f} Hz" if each.end_hz else f" at {each.hz:.3g} Hz"
            name = each.signal + span * bool(each.hz)
            seconds[name] = seconds.get(name, 0) + each.n_samples / self.info.rate_hz
        return [f"{name}, {span_s:.0f} s" for name, span_s in seconds.items()]


@dataclass(frozen=True, eq=False)
class Criterion:
    """One column of ``channels.csv``, and the range in which it passes. Without a range it is only reported."""

    column: str
    title: str
    unit: str
    values: Floats
    lowest: float | None = None
    highest: float | None = None
    error: Floats | float = 0.0  # a channel fails only if it is beyond a limit by more than this

    @property
    def fails(self) -> Flags:
        """An inverted channel is a fault of its own, so a gain is judged by its size."""
        values = np.abs(self.values) if self.column == "gain" else self.values
        lowest, highest = (np.nan if limit is None else limit for limit in (self.lowest, self.highest))
        return np.asarray((values < lowest - self.error) | (values > highest + self.error))


@dataclass(frozen=True, eq=False)
class Judgement:
    """``faults`` has each channel's reasons to fail. ``findings`` are sentences about the whole amplifier."""

    criteria: tuple[Criterion, ...]
    faults: tuple[tuple[str, ...], ...]
    findings: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def n_failed(self) -> int:
        return sum(map(bool, self.faults))

    def fails(self, *columns: str) -> Flags:
        """Which channels lie beyond the limit of any of these criteria."""
        return np.asarray(np.any([each.fails for each in self.criteria if each.column in columns], axis=0))
