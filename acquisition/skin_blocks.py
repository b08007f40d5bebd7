"""A recording's skin potentials in consecutive blocks, each with the leads that can be trusted in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.conditioning.calibrating import calibrated
from acquisition.files.recording import Recording
from acquisition.pipeline import Conditioner
from acquisition.whole_beats import LONGEST_SINGLE_BEAT_S, included_leads, is_single_beat, mended_single_beat
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import LeadReport, LeadState, Samples
from torsomap_core.frames.stream import Gap, RawBlock
from torsomap_core.rewiring import rewired
from torsomap_core.settings.settings import Settings


@dataclass(frozen=True, eq=False)
class SkinBlock:
    """``potentials_uv`` is ``(n_leads, n_present)``: the block's samples that are ``present``, and not in a gap."""

    potentials_uv: Floats
    present: Flags
    good: Flags


def skin_blocks(recording: Recording, settings: Settings, *, conditioned: bool) -> Iterator[SkinBlock]:
    """Every sample between the settings' start and stop, with mains and baseline removed if ``conditioned``."""
    info = recording.info
    start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
    size = max(1, round(LONGEST_SINGLE_BEAT_S * info.rate_hz))
    included = included_leads(info, (*settings.conditioning.exclude, *recording.excluded_at(start)))
    if not conditioned and is_single_beat(recording):
        yield _block(*mended_single_beat(recording, settings)[:2])
        return
    recording = calibrated(recording, settings.conditioning.calibration)
    if not conditioned:
        for first in range(start, stop, size):
            recorded_uv = info.leads_uv(recording.read(first, min(first + size, stop)))
            yield _block(rewired(info, settings.conditioning.rewire, recorded_uv), included)
        return
    info.require_analysable()
    conditioner, good = Conditioner(info, settings.conditioning), included
    for event in recording.events(start, stop, size):
        frames = conditioner.push(event)
        reports = [np.equal(frame.states, LeadState.GOOD) for frame in frames if isinstance(frame, LeadReport)]
        if isinstance(event, RawBlock):
            potentials_uv = np.hstack([frame.potentials_uv for frame in frames if isinstance(frame, Samples)])
            potentials_uv[~np.isfinite(event.counts[info.lead_rows])] = np.nan  # conditioning holds the last value
            yield _block(potentials_uv, np.all([good, *reports], axis=0))
        elif isinstance(event, Gap):
            for first in range(0, event.n_samples, size):
                yield _block(np.full((info.n_leads, min(size, event.n_samples - first)), np.nan), good)
        good = reports[-1] if reports else good


def _block(potentials_uv: Floats, good: Flags) -> SkinBlock:
    """A sample that most leads lack is a gap. A lead that lacks others, or is flat among moving ones, is not good."""
    known = np.isfinite(potentials_uv)
    present = 2 * known.sum(axis=0) > known.any(axis=1).sum()
    potentials_uv = potentials_uv[:, present]
    good = good & known[:, present].all(axis=1)
    moving = (potentials_uv != potentials_uv[:, :1]).any(axis=1)
    return SkinBlock(potentials_uv, present, good & moving if (good & moving).any() else good)
