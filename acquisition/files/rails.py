"""Whether the range that a header states is its converter's, so that a sample at its end is a clipped one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.files.contents import Signals
from torsomap_core.frames.stream import Channel

_PIECE_VALUES = 1 << 18
_MAX_SCANNED_VALUES = 1 << 28  # about two seconds of reading
_PEAK_S, _PEAK_SAMPLES = 0.005, 4  # no rounded peak stays on its top count for longer
_OFF_CENTRE = 0.01


def check_rails(channels: Sequence[Channel], signals: Signals, rate_hz: float) -> tuple[Channel, ...]:
    """``channels`` without the rails that their samples exceed, or merely touch.

    Headers often state a resolution that their samples exceed. And edfio, EEGLAB, MNE and wfdb fit the range to the
    samples, so that the highest peak lies on it.
    """
    rails = np.array([channel.rails or (-np.inf, np.inf) for channel in channels], dtype=float)
    piece = max(1, _PIECE_VALUES // len(channels))
    n_scanned = piece if _share_a_centred_range(channels) else _MAX_SCANNED_VALUES // len(channels)
    is_exceeded, n_touches = np.zeros(len(channels), bool), np.zeros((len(channels), 2), int)
    for start in range(0, min(signals.n_samples, n_scanned), piece):
        counts = signals.read(start, min(start + piece, signals.n_samples))
        lowest, highest = np.fmin.reduce(counts, axis=1), np.fmax.reduce(counts, axis=1)
        is_exceeded |= (lowest < rails[:, 0]) | (highest > rails[:, 1])
        for row in np.flatnonzero((lowest == rails[:, 0]) | (highest == rails[:, 1])):
            n_touches[row] += (counts[row] == rails[row, :, None]).sum(axis=1)
    most = n_touches.max(axis=1)
    is_fitted = (most > 0) & (most <= max(_PEAK_SAMPLES, _PEAK_S * rate_hz))
    if n_scanned < signals.n_samples:
        is_fitted &= n_scanned > piece  # in the first piece alone, a touch may be the start of true clipping
    return tuple(
        replace(channel, rails=None) if unfounded else channel
        for channel, unfounded in zip(channels, is_exceeded | is_fitted, strict=True)
    )


def _share_a_centred_range(channels: Sequence[Channel]) -> bool:
    ranges = {
        (c.rails[0] * c.scale + c.offset, c.rails[1] * c.scale + c.offset) for c in channels if c.rails and c.is_lead
    }
    return len(ranges) <= 1 and all(abs(low + high) <= _OFF_CENTRE * abs(high - low) for low, high in ranges)
