"""Conditioned beats made directly, with a late potential of known size, site and length."""

from functools import cache

import numpy as np
from scipy import signal

from processing.micropotentials.stage import Micropotentials
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.frames.stream import Channel, ChannelKind, StreamInfo
from torsomap_core.geometry.conductor import TorsoConductor
from torsomap_core.geometry.template import HEART_CENTRE_MM, template_torso
from torsomap_core.layouts.catalogue import default_layout
from torsomap_core.settings.micropotentials import MicropotentialSettings

SITE_MM = HEART_CENTRE_MM + np.array([10, 25, -20])
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
SUMS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])


@cache
def band_pass(rate_hz, *band_hz):
    return signal.butter(2, band_hz, "band", fs=rate_hz, output="sos")


def band_noise(rng, shape, rate_hz, band_hz):
    noise = signal.sosfilt(band_pass(rate_hz, *band_hz), rng.standard_normal(shape))
    return noise / noise.std()


class Patient:
    """`leads` is a number of placed electrodes, "twelve" or "frank"."""

    def __init__(self, leads=48, rate_hz=1000, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        if isinstance(leads, int):
            positions_mm = default_layout(leads).positions_mm
            channels = tuple(Channel(f"E{row}") for row in range(leads))
            sites_mm = np.vstack([SITE_MM, HEART_CENTRE_MM + rng.uniform(-25, 25, (10, 3))])
            fields = TorsoConductor(template_torso(), positions_mm).dipole_fields(sites_mm)
            maps = np.einsum("lsk,sk->ls", fields, rng.standard_normal((11, 3)))
            self.mixing = np.eye(leads)
        else:
            labels, positions_mm = TWELVE if leads == "twelve" else ["vx", "vy", "vz"], None
            channels = tuple(Channel(label, ChannelKind.DERIVED) for label in labels)
            sums = np.block([[SUMS, np.zeros((6, 6))], [np.zeros((6, 2)), np.eye(6)]])
            self.mixing = sums if leads == "twelve" else np.eye(3)
            maps = self.mixing @ rng.standard_normal((self.mixing.shape[1], 11))
        maps /= np.abs(maps).max(axis=0)
        self.late_map, self.qrs_maps = maps[:, 0], maps[:, 1:]
        self.info = StreamInfo("test", rate_hz, channels, positions_mm)
        self.n_beats = 0

    def beat(self, late_uv=0.0, *, noise_uv=4.0, qrs_ms=90, wave=None, add=None, bad=(), **fields):
        """The late potential lasts from 8 to 48 ms after the QRS. `add(ms after the QRS)` gives more potentials."""
        rate_hz, rng = self.info.rate_hz, self.rng
        first_sample = self.n_beats * self.info.samples_in(900)
        onset = self.info.samples_in(500) + rng.random()
        offset = onset + qrs_ms * rate_hz / 1000
        ms = (np.arange(int(offset) + self.info.samples_in(200)) - offset) * 1000 / rate_hz
        phase = np.clip(ms / qrs_ms + 1, 0, 1)
        orders = np.arange(1, 11)[:, None]
        potentials_uv = self.qrs_maps @ (np.sin(np.pi * orders * phase) * np.sin(np.pi * phase) * 1200 / orders)
        potentials_uv += np.outer(self.qrs_maps[:, 0], 400 * np.exp(-(((ms - 220) / 70) ** 2)))
        potentials_uv += noise_uv * self.mixing @ band_noise(rng, (self.mixing.shape[1], len(ms)), rate_hz, [20, 240])
        inside = (ms >= 8) & (ms < 48)
        course = (band_noise(rng, len(ms), rate_hz, [60, 180]) if wave is None else wave(ms)) * inside
        potentials_uv += late_uv * np.outer(self.late_map, course / course[inside].std())
        if add is not None:
            potentials_uv += add(ms)
        good = np.ones(self.info.n_leads, dtype=bool)
        good[list(bad)] = False
        if self.info.is_electrode.all() and good.any():
            potentials_uv -= potentials_uv[good].mean(axis=0)
        self.n_beats += 1
        defaults = {"family": 0, "kind": BeatKind.NORMAL, "averageable": True}
        return Beat(
            index=self.n_beats - 1,
            first_sample=first_sample,
            potentials_uv=(potentials_uv * good[:, None]).astype(np.float32),
            good=good,
            fiducial_sample=first_sample + (onset + offset) / 2,
            qrs_onset_sample=first_sample + onset,
            qrs_offset_sample=first_sample + offset,
            previous_qrs_offset_sample=None,
            rr_ms=900.0,
            correlation=1.0,
            **defaults | fields,
        )


class Monitor:
    """A patient wired to the stage."""

    def __init__(self, patient, **settings):
        self.patient = patient
        self.stage = Micropotentials(patient.info, MicropotentialSettings(**settings))
        self.frames = []

    def push(self, beat):
        result = self.stage.push(beat)
        self.frames += self.stage.follow_up(beat, result, publish=False)
        return result

    def run(self, n_beats, *args, **options):
        return [self.push(self.patient.beat(*args, **options)).late for _ in range(n_beats)]

    def final(self, frame_type):
        return next((frame for frame in self.stage.finish() if isinstance(frame, frame_type)), None)


def count(estimates, verdict):
    return sum(late.verdict == verdict for late in estimates)
