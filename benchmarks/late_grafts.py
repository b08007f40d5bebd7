"""Grafts a late potential of known form onto the real beats of a recording, and leaves their noise as it is."""

import numpy as np
from scipy import signal

from benchmarks.late_runs import Run
from processing.maps.derived import DerivedLeads
from processing.micropotentials.alignment import stretch
from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import StreamInfo

# From and to so many ms after the QRS offset, and the band in Hz.
FORMS = {
    "tail": (-15, 30, (30, 160)),
    "short tail": (-10, 12, (30, 160)),
    "after": (30, 50, (60, 220)),
    "inside": (-45, -15, (60, 200)),
}
_SHARE = 1 / 3
_PAD = 4


def graft(
    info: StreamInfo, potentials_uv: Floats, plain: Run, form: str, late_uv: float, seed: int
) -> tuple[Floats, Floats]:
    """The ``(n_leads, n_samples)`` potentials at 1 kHz with the graft; and each beat's limits, and if it has it.

    The source is a dipole that turns, carried to the leads as the recording's own X, Y and Z are. ``late_uv`` is its
    RMS on the strongest lead. ``plain`` is the run of the recording as it is, which gives the beats.
    """
    rng = np.random.default_rng(seed)
    start_ms, stop_ms, band_hz = FORMS[form]
    n_samples = stop_ms - start_ms
    band = signal.butter(2, band_hz, "band", fs=info.rate_hz, output="sos")
    wave = signal.sosfiltfilt(band, rng.standard_normal(300))[100 : 100 + n_samples]
    heading, turn = rng.standard_normal((2, 3, 1))
    moment = (heading + turn * np.linspace(-0.5, 0.5, n_samples)) * wave * signal.windows.tukey(n_samples, 0.3)
    xyz_uv = DerivedLeads(info).xyz(potentials_uv, np.ones(info.n_leads, dtype=bool))
    late = np.diff(potentials_uv) @ np.linalg.pinv(np.diff(xyz_uv)) @ moment
    late = np.pad(late * late_uv / np.sqrt(np.mean(late**2, axis=1)).max(), ((0, 0), (2 * _PAD, 2 * _PAD)))

    beats = [beat for beat in plain.beats if beat.family == 0 and not beat.flaw]
    to_offset = np.median([beat.qrs_offset_sample - beat.fiducial_sample for beat in beats])
    grafted_uv, truth = potentials_uv.copy(), []
    for beat in beats:
        carries = rng.random() < _SHARE
        whole, fraction = divmod(beat.fiducial_sample + to_offset + start_ms + rng.normal(0, 0.5) - _PAD, 1)
        if carries:
            span = slice(int(whole), int(whole) + n_samples + 2 * _PAD)
            grafted_uv[:, span] += stretch(late, _PAD - fraction, n_samples + 2 * _PAD)
        truth.append((beat.qrs_onset_sample / info.rate_hz, beat.qrs_offset_sample / info.rate_hz, carries))
    return grafted_uv, np.array(truth)
