"""Whole beats for the commands that work on maps: a recording's cycles and averages, or a file's single beat."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from acquisition.beats.lone_qrs import lone_qrs
from acquisition.beats.waves import find_waves
from acquisition.conditioning.calibrating import calibrated
from acquisition.files.opening import open_recording
from acquisition.files.recording import Recording
from acquisition.pipeline import Conditioner
from acquisition.wiring.single_beat import check_single_beat
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Average, Cycle, LeadReport
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import label_key
from torsomap_core.rewiring import rewired
from torsomap_core.settings.settings import Settings

LONGEST_SINGLE_BEAT_S = 2.0
_BLOCK_MS = 2000
_LEVEL_MS = 10  # before the QRS
_MAX_LEVEL = 0.25  # against the QRS's largest excursion: above this, the level is an offset and not the heart's

_log = logging.getLogger(__name__)


def is_single_beat(recording: Recording) -> bool:
    return recording.n_samples <= LONGEST_SINGLE_BEAT_S * recording.info.rate_hz


def included_leads(info: StreamInfo, excluded: tuple[str, ...]) -> Flags:
    """``(n_leads,)``: the leads that are not ``excluded``. A label that the stream lacks is refused."""
    keys = [label_key(label) for label in info.labels]
    if unknown := [label for label in excluded if label_key(label) not in keys]:
        raise InputError(f"Cannot exclude {', '.join(unknown)}: {info.source} has no such lead. Check the labels.")
    return ~np.isin(keys, [label_key(label) for label in excluded])


def whole_beats(
    recording: Recording, settings: Settings, *, qrs_ms: tuple[float, float] | None = None
) -> Iterator[Cycle | Average]:
    """Every cycle and running average between the settings' start and stop.

    A file of two seconds or less is one finished beat, and is taken as it is. Only then may ``qrs_ms`` (from the
    file's start) replace the limits that would be found.
    """
    info = recording.info
    info.require_analysable()
    start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
    if is_single_beat(recording):
        potentials_uv, included, doubts = mended_single_beat(recording, settings)
        _warn_of(doubts)
        yield _single_beat(info, potentials_uv, start, included, qrs_ms)
        return
    if qrs_ms is not None:
        raise InputError(
            f"{info.source} is longer than a single beat ({LONGEST_SINGLE_BEAT_S:g} s), so each QRS is found by "
            "itself. Leave out --qrs; choose a stretch with --start and --stop."
        )
    conditioner = Conditioner(info, settings.conditioning, with_samples=False)
    standing: Sequence[Doubt] = ()
    for event in calibrated(recording, settings.conditioning.calibration).events(
        start, stop, info.samples_in(_BLOCK_MS)
    ):
        for frame in conditioner.push(event):
            if isinstance(frame, Cycle | Average):
                yield frame
            elif isinstance(frame, LeadReport):
                standing = frame.doubts
    yield from (frame for frame in conditioner.flush() if isinstance(frame, Cycle | Average))
    _warn_of([doubt for doubt in standing if doubt not in info.doubts])


def mended_single_beat(recording: Recording, settings: Settings) -> tuple[Floats, Flags, list[Doubt]]:
    """Its ``(n_leads, n_samples)`` after any repair, the leads neither excluded nor miswired, and the doubts."""
    info, chosen = recording.info, settings.conditioning
    start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
    potentials_uv = rewired(
        info, chosen.rewire, info.leads_uv(calibrated(recording, settings.conditioning.calibration).read(start, stop))
    )
    included = included_leads(info, (*chosen.exclude, *recording.excluded_at(start)))
    good = included & _is_sound(potentials_uv)
    if not good.any() or stop - start < 4 * info.samples_in(_LEVEL_MS):
        return potentials_uv, included, []
    qrs = slice(*find_qrs(info, potentials_uv[good].astype(np.float32)))
    steps, miswired, doubts = check_single_beat(info, np.where(good[:, None], potentials_uv, 0), good, qrs, chosen)
    return rewired(info, steps, potentials_uv), included & ~miswired, doubts


def _is_sound(potentials_uv: Floats) -> Flags:
    return np.asarray(np.isfinite(potentials_uv).all(axis=1) & (potentials_uv != potentials_uv[:, :1]).any(axis=1))


def _warn_of(doubts: Sequence[Doubt]) -> None:
    for doubt in doubts:
        _log.warning("%s", doubt.text)


class TypicalBeat:
    """Keeps a family's last average, or its last cycle where it was never averaged."""

    def __init__(self, info: StreamInfo, family: int) -> None:
        self._info, self._family = info, family
        self._families: set[int] = set()
        self._beat: Cycle | Average | None = None

    def add(self, beat: Cycle | Average) -> None:
        self._families.add(beat.family)
        if beat.family == self._family and (isinstance(beat, Average) or not isinstance(self._beat, Average)):
            self._beat = beat

    def result(self) -> Cycle | Average:
        if self._beat is not None:
            return self._beat
        if not self._families:
            raise InputError(f"{self._info.source} has no whole beat. Check its rate and unit, and --start and --stop.")
        found = ", ".join(map(str, sorted(self._families)))
        raise InputError(f"{self._info.source} has no beat of family {self._family}. Choose --family from {found}.")


def typical_beat(
    settings: Settings, *, qrs_ms: tuple[float, float] | None = None, family: int = 0
) -> tuple[StreamInfo, Cycle | Average]:
    """The single beat in ``settings.source``, or the last average of one of its families (0 is the dominant one)."""
    with open_recording(settings.source) as recording:
        typical = TypicalBeat(recording.info, family)
        for beat in whole_beats(recording, settings, qrs_ms=qrs_ms):
            typical.add(beat)
        return recording.info, typical.result()


def _single_beat(
    info: StreamInfo,
    potentials_uv: Floats,
    first_sample: int,
    included: Flags,
    qrs_ms: tuple[float, float] | None,
) -> Cycle:
    sound = _is_sound(potentials_uv)
    good = sound & included
    if not good.any():
        raise InputError(f"Every lead of {info.source} is flat, incomplete or excluded, so it holds no beat.")
    if not sound.all():
        _log.warning("Left out as flat or incomplete: %s.", ", ".join(np.array(info.labels)[~sound]))
    potentials_uv = np.where(good[:, None], potentials_uv, 0).astype(np.float32)

    if qrs_ms is None:
        onset, offset = find_qrs(info, potentials_uv[good])
    else:
        onset, offset = _given_qrs(info, qrs_ms, first_sample, potentials_uv.shape[1])
    level_uv = potentials_uv[:, max(0, onset - info.samples_in(_LEVEL_MS)) : onset + 1].mean(axis=1, keepdims=True)
    excursion_uv = np.linalg.norm(potentials_uv[:, onset:offset] - level_uv, axis=0).max()
    if qrs_ms is None and np.linalg.norm(level_uv) > _MAX_LEVEL * excursion_uv:
        _log.warning("%s is far from zero before its QRS; that level is subtracted from each lead.", info.source)
        potentials_uv -= level_uv
    return Cycle(0, first_sample, potentials_uv, good, 0, find_waves(potentials_uv[good], onset, offset, info))


def find_qrs(info: StreamInfo, potentials_uv: Floats) -> tuple[int, int]:
    """The QRS's first and end columns in one ``(n_leads, n_samples)`` beat."""
    if potentials_uv.shape[1] < 4 * info.samples_in(_LEVEL_MS):
        raise InputError(f"{info.source} is too short to hold a QRS. Check --rate, --start and --stop.")
    return lone_qrs(info, potentials_uv)


def _given_qrs(info: StreamInfo, qrs_ms: tuple[float, float], first_sample: int, n_samples: int) -> tuple[int, int]:
    first_ms, last_ms = (1000 * sample / info.rate_hz for sample in (first_sample, first_sample + n_samples))
    if not first_ms <= qrs_ms[0] <= qrs_ms[1] - 1000 / info.rate_hz or not qrs_ms[1] <= last_ms:
        raise InputError(
            f"A QRS from {qrs_ms[0]:g} to {qrs_ms[1]:g} ms is not within {info.source}, which runs from {first_ms:g} "
            f"to {last_ms:g} ms. Correct --qrs."
        )
    return info.samples_in(qrs_ms[0]) - first_sample, info.samples_in(qrs_ms[1]) - first_sample
