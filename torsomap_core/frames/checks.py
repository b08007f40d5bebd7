"""Whether a frame that decoded soundly also makes sense for its stream."""

import math

import numpy as np

from torsomap_core.errors import FrameError, InputError
from torsomap_core.frames.beats import Average, Beat, Cycle, Samples
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.frames.whole_run import RunAverage


def require_fit(frame: object, info: StreamInfo) -> None:
    """Raise ``FrameError`` for an acquisition frame whose shapes or limits contradict ``info`` or each other."""
    if isinstance(frame, RunAverage):
        frame = frame.average
    if isinstance(frame, StreamInfo):
        _require_sound_description(frame)
    if isinstance(frame, Samples | Beat | Cycle | Average):
        shape = frame.potentials_uv.shape
        if len(shape) != 2 or shape[0] != info.n_leads:
            raise FrameError(f"its potentials have shape {shape}, and the stream has {info.n_leads} leads")
    if isinstance(frame, Samples) and frame.recorded_uv is not None and frame.recorded_uv.shape[:-1] != (info.n_leads,):
        raise FrameError(f"its recorded potentials have shape {frame.recorded_uv.shape} for {info.n_leads} leads")
    if isinstance(frame, Beat | Cycle | Average):
        if frame.good.shape != (info.n_leads,) or not np.isfinite(frame.potentials_uv).all():
            raise FrameError("its potentials are not finite, or its lead flags do not match the stream")
        if isinstance(frame, Beat):
            onset, offset = frame.qrs_onset_sample - frame.first_sample, frame.qrs_offset_sample - frame.first_sample
        else:
            onset, offset = frame.waves.qrs_onset, frame.waves.qrs_offset
        if not (math.isfinite(onset + offset) and onset <= offset and offset > 0 and onset < shape[1]):
            raise FrameError(f"its QRS, columns {onset} to {offset}, is not among its {shape[1]} samples")


def _require_sound_description(info: StreamInfo) -> None:
    try:
        info.require_analysable()
    except InputError as error:
        raise FrameError(str(error).rstrip(".")) from None
    if info.positions_mm is not None and info.positions_mm.shape != (info.n_leads, 3):
        raise FrameError(f"its positions have shape {info.positions_mm.shape} for {info.n_leads} leads")
