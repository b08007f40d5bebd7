"""Join the blocks or trials of a file into one stream, never as if they were continuous."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.files.contents import Signals
from acquisition.files.units import conversion
from torsomap_core.arrays import Counts
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap, Marker, MarkerKind

_LONGEST_PAUSE_S = 3600  # a longer one is another sitting, and would fill a replay or an export with nothing


def join_blocks(path: Path, blocks: Sequence[Signals], starts_s: Sequence[float | None], word: str) -> Signals:
    """A pause whose length ``starts_s`` show is a gap, and any other join a seam. ``word`` names a block."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    starts, gaps, markers, factors = [], [], [], []
    end = 0
    for number, block in enumerate(blocks):
        found = [conversion(own.unit, wanted.unit) for own, wanted in zip(block.channels, first.channels, strict=False)]
        if None in found or block.rate_hz != first.rate_hz or _labels(block) != _labels(first):
            raise InputError(
                f"{path}: {word} {number + 1} differs from the first in its rate, channels or units. "
                f"Choose one with --option {word}=N."
            )
        factors.append(np.array(found, dtype=float)[:, None])
        if number:
            pause = _pause(blocks[number - 1], starts_s[number - 1], starts_s[number])
            if pause is None:
                markers.append(Marker(end, MarkerKind.SEAM, f"{word} {number + 1} begins"))
            elif pause:
                gaps.append(Gap(end, pause, f"a pause before {word} {number + 1}"))
            end += pause or 0
        starts.append(end)
        gaps += [replace(gap, first_sample=gap.first_sample + end) for gap in block.gaps]
        markers += [replace(marker, first_sample=marker.first_sample + end) for marker in block.markers]
        end += block.n_samples

    def read(start: int, stop: int) -> Counts:
        values = np.full((len(first.channels), stop - start), np.nan)
        for index in range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)):
            block, at = blocks[index], starts[index]
            if (begin := max(at, start)) < (last := min(at + block.n_samples, stop)):
                scales, offsets = np.array([(channel.scale, channel.offset) for channel in block.channels]).T[..., None]
                counts = block.read(begin - at, last - at)
                values[:, begin - start : last - start] = (counts * scales + offsets) * factors[index]
        return values

    channels = tuple(replace(channel, scale=1.0, offset=0.0, rails=None) for channel in first.channels)
    doubts = tuple({doubt.title: doubt for block in blocks for doubt in block.doubts}.values())
    return Signals(channels, first.rate_hz, end, read, tuple(gaps), tuple(markers), doubts=doubts)


def choose_blocks(path: Path, n_blocks: int, wanted: object, word: str) -> range:
    """All of them, or the one that the option of that ``word`` counts from 1."""
    if wanted is None:
        return range(n_blocks)
    if not (isinstance(wanted, int) and 1 <= wanted <= n_blocks):
        raise InputError(f"{path} has no {word} {wanted}. Give --option {word}=N, from 1 to {n_blocks}.")
    return range(wanted - 1, wanted)


def _labels(block: Signals) -> list[str]:
    return [channel.label for channel in block.channels]


def _pause(before: Signals, before_s: float | None, start_s: float | None) -> int | None:
    if before_s is None or start_s is None or not before.rate_hz or not 0 < before.rate_hz < 1e9:
        return None
    pause_s = start_s - before_s - before.n_samples / before.rate_hz
    return round(pause_s * before.rate_hz) if -0.5 / before.rate_hz < pause_s <= _LONGEST_PAUSE_S else None
