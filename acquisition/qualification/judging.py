"""An amplifier's measurements against the limits, and in words."""

from collections.abc import Iterator

import numpy as np

from acquisition.qualification.skew import skew_of_corner_us, telling_sweep
from acquisition.qualification.waves import NEAR_SHARE
from torsomap_core.arrays import Floats, Integers
from torsomap_core.calibration import Calibration
from torsomap_core.frames.stream import ChannelKind
from torsomap_core.layouts.labels import list_labels
from torsomap_core.qualification import Criterion, Judgement, Qualification, Signal
from torsomap_core.settings.qualify import QualifySettings

_WIDEST_BAND_SHARE = 0.19  # of the rate: a sound sigma-delta converter's band ends at 0.20 to 0.26 of it
_MOST_VISITED = 0.75  # then the user meant to visit them all
_CORRECTABLE_GAIN = (0.1, 10.0)
_SMALLEST_NOTCH_DB = 1.0
_SUSPECT_GAIN = 0.25
_NOT_A_TEST_UV = 100.0
_CORNER_SPREAD_HZ = 0.1  # between two 0.5 Hz high-passes with capacitors of 10 %


def judge(found: Qualification, limits: QualifySettings, sine_hz: float | None = None) -> Judgement:
    criteria = tuple(_criteria(found, limits))
    faults = tuple(
        tuple(_plain_faults(found, row)) or tuple(_faults_by_limit(found, criteria, row))
        for row in range(found.info.n_leads)
    )
    return Judgement(criteria, faults, tuple(_findings(found)), tuple(_warnings(found, sine_hz)))


def calibration_of(found: Qualification) -> Calibration | None:
    """None if no test gave a gain or an order. A channel that does not answer is left as it is."""
    labels, size = found.info.labels, np.abs(found.gain)
    correctable = (size >= _CORRECTABLE_GAIN[0]) & (size <= _CORRECTABLE_GAIN[1])
    if not correctable.any():
        return None
    skew_us = np.zeros(len(labels))
    if (sine := found.sine) is not None:  # a skew that noise can explain would be put in, not taken out
        skew_us = np.where(correctable & (np.abs(sine.skew_us) > sine.skew_error_us), sine.skew_us, 0)
    return Calibration(
        source=found.info.source,
        rate_hz=found.info.rate_hz,
        labels=labels,
        inputs=input_labels(found),
        gains=tuple(np.where(correctable, found.gain, 1).round(6).tolist()),
        skews_us=tuple(skew_us.round(2).tolist()),
    )


def carried_rows(found: Qualification) -> Integers:
    """``(n_channels,)``: the row of the input that each channel is known to carry, or -1."""
    return np.full(found.info.n_leads, -1) if found.inputs is None or _ran_backwards(found) else found.inputs.carries


def input_labels(found: Qualification) -> tuple[str, ...]:
    """The input that each channel carries: its own, unless another is known."""
    labels = found.info.labels
    return tuple(labels[row if carried < 0 else carried] for row, carried in enumerate(carried_rows(found)))


def _ran_backwards(found: Qualification) -> bool:
    """Whether most channels answered last to first. The signals cannot say if the hand or the cable was reversed."""
    if found.inputs is None:
        return False
    steps = np.diff(found.inputs.carries[found.inputs.carries >= 0])
    return bool(len(steps) > 1 and np.mean(steps < 0) > 0.5)  # of two channels, that is a plain swap


def worst_crosstalk(found: Qualification) -> tuple[Floats, list[str]]:
    """For each channel, the most that it shows of another input, and that input's label; NaN and empty if nothing."""
    if found.inputs is None:
        return np.full(found.info.n_leads, np.nan), [""] * found.info.n_leads
    crosstalk_db = found.inputs.crosstalk_db
    columns = np.nan_to_num(crosstalk_db, nan=-np.inf).argmax(axis=1)
    worst_db = crosstalk_db[np.arange(len(columns)), columns]
    labels = input_labels(found)
    return worst_db, [labels[column] * bool(np.isfinite(db)) for column, db in zip(columns, worst_db, strict=True)]


def _criteria(found: Qualification, limits: QualifySettings) -> Iterator[Criterion]:
    def of(part: object, name: str) -> Floats:
        return np.full(found.info.n_leads, np.nan) if part is None else np.asarray(getattr(part, name))

    noise, sine, response = found.noise, found.sine, found.response
    offset_uv, drift, skew_us = limits.max_offset_uv, limits.max_drift_uv_per_s, limits.max_skew_us
    yield Criterion("gain", "Gain", "", found.gain, 1 - limits.max_gain_error, 1 + limits.max_gain_error)
    yield Criterion("noise_uv", "Noise, RMS", "uV", of(noise, "rms_uv"))
    yield Criterion(
        "noise_pp_uv", "Noise, peak to peak", "uV", of(noise, "peak_to_peak_uv"), None, limits.max_noise_pp_uv
    )
    yield Criterion("noise_40_250_uv", "Noise in 40-250 Hz", "uV", of(noise, "band_uv"))
    yield Criterion("mains_uv", "Mains", "uV", of(noise, "mains_uv"))
    yield Criterion("shared_noise", "Share of noise in common", "", of(noise, "shared_share"))
    yield Criterion("offset_uv", "Offset", "uV", of(noise, "offset_uv"), -offset_uv, offset_uv)
    yield Criterion("drift_uv_per_s", "Drift", "uV/s", of(noise, "drift_uv_per_s"), -drift, drift)
    yield Criterion(
        "distortion",
        "Distortion",
        "",
        of(sine, "distortion"),
        None,
        limits.max_distortion,
        of(sine, "distortion_error"),
    )
    yield Criterion("skew_us", "Skew", "us", of(sine, "skew_us"), -skew_us, skew_us, of(sine, "skew_error_us"))
    narrowest_hz = min(limits.min_bandwidth_hz, _WIDEST_BAND_SHARE * found.info.rate_hz)
    yield Criterion("bandwidth_hz", "Bandwidth", "Hz", of(response, "bandwidth_hz"), narrowest_hz)
    notch_db = of(response, "notch_db")
    yield Criterion("notch_db", "Notch", "dB", notch_db, None, limits.max_notch_db)
    notch_hz = np.where(notch_db > min(_SMALLEST_NOTCH_DB, limits.max_notch_db), of(response, "notch_hz"), np.nan)
    yield Criterion("notch_hz", "Notch frequency", "Hz", notch_hz)
    yield Criterion("peaking_db", "Peaking", "dB", of(response, "peaking_db"), None, limits.max_peaking_db)
    yield Criterion("overshoot", "Overshoot", "", of(found.step, "overshoot"), None, limits.max_overshoot)
    yield Criterion("crosstalk_db", "Crosstalk", "dB", worst_crosstalk(found)[0], None, limits.max_crosstalk_db)


def _plain_faults(found: Qualification, row: int) -> Iterator[str]:
    """Faults beside which a channel's figures mean nothing."""
    if found.has_missing[row]:
        yield "has missing values"
    elif found.is_flat[row]:
        yield "is flat"
    elif found.is_clipped[row]:
        yield "is clipped"
    elif abs(found.gain[row]) < _CORRECTABLE_GAIN[0] / 2:
        yield "does not show the test signal"
    elif found.response is not None and np.isnan(found.response.bandwidth_hz[row]):
        yield f"does not show the {found.response.signal}"
    elif found.step is not None and np.isnan(found.step.overshoot[row]):
        yield f"does not show the {Signal.SQUARE}"


def _faults_by_limit(found: Qualification, criteria: tuple[Criterion, ...], row: int) -> Iterator[str]:
    if found.lacks_stated_sine:
        yield "the stated sine is not there"
    if found.gain[row] < 0:
        yield "inverted"
    if found.inputs is not None:
        carries = found.inputs.carries
        if carries[row] < 0 and np.mean(carries >= 0) >= _MOST_VISITED:
            yield "did not answer to any one input"
        elif carries[row] >= 0 and _ran_backwards(found):
            yield "was visited or is wired in reverse order"
        elif carries[row] not in (-1, row):
            yield f"carries input {found.info.labels[carries[row]]}"
    for each in criteria:
        if each.fails[row]:
            where = ""
            if each.column == "notch_db" and found.response is not None:
                where = f" at {found.response.notch_hz[row]:.0f} Hz"
            elif each.column == "crosstalk_db":
                where = f" from {worst_crosstalk(found)[1][row]}"
            yield f"{each.title.lower()} {float(f'{each.values[row]:.3g}'):g} {each.unit}".rstrip() + where


def _findings(found: Qualification) -> Iterator[str]:
    if (noise := found.noise) is not None:
        how = (
            "with the inputs shorted" if noise.signal is Signal.SHORTED else "beside the sine, the generator's included"
        )
        yield (
            f"Noise {how}: the median channel has {np.median(noise.rms_uv):.2f} uV RMS, "
            f"{np.median(noise.band_uv):.2f} uV of it in 40-250 Hz and {np.median(noise.mains_uv):.2f} uV from "
            f"{noise.mains_hz:g} Hz mains."
        )
        if np.isfinite(noise.shared_share).any():
            yield f"The channels share {np.nanmedian(noise.shared_share):.0%} of their noise power."
    if np.isfinite(found.gain).any():
        if not found.gain_is_absolute:
            yield "Gains are relative to the median channel. For true ones, give a sine and --sine-uv."
        if not found.polarity_is_absolute:
            yield "Polarity is relative to most channels. A square wave that rises from 0 V shows the true one."
    if (sine := found.sine) is not None:
        span_us, error_us = np.nanmax(sine.skew_us) - np.nanmin(sine.skew_us), np.nanmedian(sine.skew_error_us)
        yield f"The channels' delays span {span_us:.0f} us; each is known to {error_us:.2g} us."
        if telling_sweep(found.stretches, sine.hz) is None:
            yield (
                "Unequal high-pass filters count as skew here: corners "
                f"{_CORNER_SPREAD_HZ:g} Hz apart would read as {skew_of_corner_us(_CORNER_SPREAD_HZ, sine.hz):.3g} us. "
                "A sweep beside a 10 Hz sine tells them apart."
            )
    if (response := found.response) is not None:
        usual_hz, (low_hz, high_hz) = np.nanmedian(response.bandwidth_hz), response.frequencies_hz[[0, -1]]
        end = f"at {usual_hz:.0f} Hz" if np.isfinite(usual_hz) else "beyond that"
        yield f"The {response.signal} covers {low_hz:.0f} to {high_hz:.0f} Hz; the median channel is 3 dB down {end}."
    if (inputs := found.inputs) is not None:
        yield (
            f"{np.sum(inputs.carries >= 0)} of {len(inputs.carries)} channels answered to one input at a time. "
            f"Crosstalk would show down to {np.median(inputs.floor_db):.0f} dB."
        )
    held = {each.signal for each in found.stretches}
    untested = {
        "noise": found.noise is None,
        "gain and polarity": not np.isfinite(found.gain).any(),
        "skew and distortion": found.sine is None,
        "bandwidth and notches": found.response is None,
        "ringing": not held & {Signal.SWEEP, Signal.SQUARE},
        "order and crosstalk": found.inputs is None,
    }
    if any(untested.values()):
        yield f"Not tested: {'; '.join(name for name, missing in untested.items() if missing)}."


def _warnings(found: Qualification, sine_hz: float | None) -> Iterator[str]:
    if others := [channel.label for channel in found.info.channels if channel.kind is ChannelKind.OTHER]:
        yield f"Not measured: {list_labels(others)}. To choose the channels, give --channels."
    labels = found.info.labels
    if _ran_backwards(found):
        yield (
            "The channels answered from last to first, so their order is not known, and the calibration leaves it as "
            f"it is. Repeat the test from {labels[0]} to {labels[-1]}; if you went that way, the cable is reversed."
        )
    elif moved := [label for label, carried in zip(labels, input_labels(found), strict=True) if label != carried]:
        yield (
            f"The calibration reorders {list_labels(moved)}. That is right only if you visited the inputs in the order "
            "of their labels; if not, repeat the test."
        )
    if found.lacks_stated_sine and found.sine is None:
        yield "No sine was found on all inputs. Check the generator, or leave --sine-hz and --sine-uv out."
    if found.sine is not None and sine_hz is not None and abs(found.sine.hz / sine_hz - 1) > NEAR_SHARE / 5:
        yield (
            f"The sine reads {found.sine.hz:.4g} Hz, not {sine_hz:g}. If the generator is right, the true rate "
            f"is {found.info.rate_hz * sine_hz / found.sine.hz:.4g} Hz."
        )
    gains = found.gain if found.sine is None else found.gain[np.isfinite(found.sine.skew_us)]  # of those that answer
    if found.gain_is_absolute and abs((usual := float(np.nanmedian(np.abs(gains)))) - 1) > _SUSPECT_GAIN:
        yield (
            f"The median gain is {usual:.3g}. Check that --sine-uv is the peak, not the RMS or the peak to peak, and "
            "that a generator set for a 50 ohm load is not giving twice what it shows."
        )
    if found.noise is not None and np.median(found.noise.rms_uv) > _NOT_A_TEST_UV:
        yield (
            "What was taken for noise is large enough to be a signal. Check that the inputs were shorted, and name a "
            "sine at the mains frequency with --sine-hz."
        )
