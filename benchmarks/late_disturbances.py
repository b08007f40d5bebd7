"""Trouble to add to a recording at 1 kHz: real noise, a muscle inside the torso, and faulty leads."""

from functools import cache

import numpy as np
import wfdb
from scipy import signal

from benchmarks.heart_models import Body
from benchmarks.late_runs import stream_tool
from benchmarks.shared_data import DATA
from torsomap_core.arrays import Floats

RATE_HZ = 1000
_BAND = signal.butter(4, [40, 250], "band", fs=RATE_HZ, output="sos")
_MUSCLE_BAND = signal.butter(2, [20, 300], "band", fs=RATE_HZ, output="sos")


@cache
def _nstdb(name: str) -> Floats:
    """Both channels of a noise record end to end at 1 kHz, in units of their RMS from 40 to 250 Hz."""
    counts = wfdb.rdrecord(str(DATA / "nstdb" / name), physical=False).d_signal.T.astype(float)
    noise = signal.resample_poly(counts - counts.mean(axis=1, keepdims=True), 25, 9, axis=1)
    return np.asarray((noise / signal.sosfilt(_BAND, noise).std(axis=1, keepdims=True)).ravel())


def recorded_noise(name: str, shape: tuple[int, ...], band_uv: float, rng: np.random.Generator) -> Floats:
    """A different stretch of the record on every lead, so each has its own bursts."""
    noise = _nstdb(name)
    half = len(noise) // 2
    starts = rng.integers(half - shape[1], size=shape[0]) + half * rng.integers(2, size=shape[0])
    return band_uv * np.array([noise[start : start + shape[1]] for start in starts])


def muscle_map(name: str, rng: np.random.Generator) -> Floats:
    """A dipole 50 to 110 mm from the heart's centre in the body's own torso, by the stream tool's conductor."""
    tool, body = stream_tool(), Body(name)
    points, faces = tool["read_mesh"](body.folder / "torso.obj")
    while True:
        direction = rng.standard_normal(3)
        site = body.heart_centre_mm + rng.uniform(50, 110) * direction / np.linalg.norm(direction)
        inside = tool["solid_angles"](site[None], points, faces).sum() > 2 * np.pi
        if inside and np.linalg.norm(points - site, axis=1).min() > 25:
            field = tool["dipole_map"](points, faces, body.electrodes_mm, site, rng.standard_normal(3))
            return np.asarray(field / np.abs(field).max())


def muscle_course(kind: str, n_samples: int, rng: np.random.Generator) -> Floats:
    """With an RMS of 1 in the band while it is on: ``steady``, in ``bursts``, or as ``recorded`` in nstdb."""
    if kind == "recorded":
        return np.asarray(recorded_noise("ma", (1, n_samples), 1.0, rng)[0])
    course = signal.sosfilt(_MUSCLE_BAND, rng.standard_normal(n_samples))
    course /= signal.sosfilt(_BAND, course).std()
    if kind == "bursts":
        gate, at = np.zeros(n_samples), 0
        while at < n_samples:
            length = int(rng.integers(100, 600))
            gate[at : at + length] = signal.windows.tukey(length, 0.3)[: n_samples - at]
            at += length + int(rng.exponential(1500))
        course *= gate
    return np.asarray(course)


def spoil_leads(potentials_uv: Floats, rng: np.random.Generator) -> Floats:
    """One lead flat, one railed, one with 150 uV of noise and one with 1 mV of hum."""
    spoiled_uv = potentials_uv.copy()
    flat, railed, noisy, humming = rng.choice(len(spoiled_uv), 4, replace=False)
    n_samples = spoiled_uv.shape[1]
    spoiled_uv[flat] = 0
    spoiled_uv[railed] = (2**23 - 1) / 32
    spoiled_uv[noisy] += 150 * rng.standard_normal(n_samples)
    spoiled_uv[humming] += 1000 * np.sin(2 * np.pi * 50 * np.arange(n_samples) / RATE_HZ)
    return spoiled_uv
