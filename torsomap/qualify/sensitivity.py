"""How small a late potential an amplifier could show: the single-beat method itself, on a silent simulated subject
with that amplifier's noise.
"""

import numpy as np

from acquisition.pipeline import Conditioner
from acquisition.qualification.noise import BAND_HZ
from hardware_sim.settings import NoiseSettings, SubjectSettings
from hardware_sim.subject import Subject
from processing.stage import ProcessingStage
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import MAX_LEADS, MAX_RATE_HZ, MIN_RATE_HZ, RawBlock
from torsomap_core.qualification import Qualification
from torsomap_core.settings.settings import Settings

_SECONDS = 20
_FASTEST_HZ = 2048.0  # the method averages faster streams down, so more would only cost time
_WEAKEST_GAIN = 0.1
_SILENCE = NoiseSettings(muscle_uv=0, amplifier_uv=0, wander_uv=0, mains_uv=0, offset_uv=0)
_ROUNDING_UV = 0.01


def smallest_late_uv(found: Qualification) -> float:
    """The median ``detectable_uv`` of its beats. Raises ``UnavailableError`` with the reason."""
    if found.noise is None:
        raise UnavailableError("no noise was measured")
    sizes = np.abs(np.nan_to_num(found.gain, nan=1))
    rows = np.flatnonzero((sizes > _WEAKEST_GAIN) & ~found.is_flat & ~found.is_clipped)[:MAX_LEADS]
    if not len(rows) or not MIN_RATE_HZ <= found.info.rate_hz <= MAX_RATE_HZ:
        raise UnavailableError(f"it needs channels that answer, at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    rate_hz = min(found.info.rate_hz, _FASTEST_HZ)
    subject = Subject(SubjectSettings(n_leads=len(rows), rate_hz=rate_hz, seconds=_SECONDS, noise=_SILENCE))
    info, counts = subject.info, subject.read(round(_SECONDS * rate_hz)).counts
    # White noise with the measured covariance in the band, as it is once the gains are calibrated.
    gains = np.nan_to_num(found.gain, nan=1)[rows]
    covariance = found.noise.band_covariance[np.ix_(rows, rows)] / np.outer(gains, gains)
    powers, maps = np.linalg.eigh(covariance * rate_hz / 2 / (min(BAND_HZ[1], rate_hz / 2) - BAND_HZ[0]))
    noise_uv = maps * np.sqrt(powers.clip(_ROUNDING_UV**2)) @ np.random.default_rng(0).standard_normal(counts.shape)
    block = RawBlock(0, counts + noise_uv / info.leads[0].scale)

    settings = Settings.model_validate({"micropotentials": {"smallest_late_uv": 0}, "conditioning": {"wiring": "off"}})
    conditioner = Conditioner(info, settings.conditioning, with_samples=False, with_cycles=False)
    stage = ProcessingStage(info, settings, running_results=False)
    results = [result for frame in conditioner.push(block) for result in stage.push(frame)]
    sizes_uv = [each.late.detectable_uv for each in results if isinstance(each, BeatResult) and each.late.detectable_uv]
    if not sizes_uv:
        raise UnavailableError(stage.unavailable.get("late", "no beat could be judged in this noise"))
    return float(np.median(sizes_uv[len(sizes_uv) // 2 :]))
