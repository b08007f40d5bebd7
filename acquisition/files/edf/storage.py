"""How a channel's counts become a file's digits, and how the header says so exactly.

The standard fields hold eight characters, too few for a scale such as 0.022351744455307063. The exact figures go in
the free-text fields, where other programs ignore them.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from acquisition.files.edf.header import SignalHeader
from acquisition.files.edf.prefilter import format_prefilter
from torsomap_core.arrays import Counts
from torsomap_core.frames.doubts import StatedFilters
from torsomap_core.frames.stream import Channel, ChannelKind
from torsomap_core.protocols.words import RAILS_24_BIT

FORMAT_VERSION = 1
_LOWEST, _HIGHEST = RAILS_24_BIT
_FINE_STEP_UV = 1 / 32  # well under any amplifier's noise, with room for ±262 mV
_MAX_PHYSICAL = 9_999_999
_LIMIT_ROUNDING = 1e-3  # of the range: what eight characters may cost other programs
_REAL = r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?"
_WHOLE = r"-?[0-9]{1,20}"
_TRANSDUCER = re.compile(rf"({'|'.join(ChannelKind)}) scale=({_REAL}) offset=({_REAL})")
_PREFILTER = re.compile(
    rf"raw(?: rails=({_WHOLE})\.\.({_WHOLE}))?(?: step=2\^(-?[0-9]{{1,3}}))?( unsigned)?(?: (?:LP|N):\S+)*"
)
_IDENTITY = re.compile(rf"torsomap_([0-9]+)(?: id=(\w+))?(?: rate=({_REAL}))?( sim)?")


@dataclass(frozen=True)
class Identity:
    """What marks a file as ours, in the header's recording field. ``key`` ties it to its side files."""

    key: str
    rate_hz: float
    simulated: bool
    version: int = FORMAT_VERSION

    def __str__(self) -> str:
        return f"torsomap_{self.version} id={self.key} rate={float(self.rate_hz)!r}{' sim' if self.simulated else ''}"


def find_identity(recording_field: str) -> Identity | None:
    found = _IDENTITY.search(recording_field)
    return Identity(found[2] or "", float(found[3] or 0), bool(found[4]), int(found[1])) if found else None


@dataclass(frozen=True)
class Storage:
    """A count is its digit times ``2 ** exponent``. An ``unsigned`` word is stored as two's complement."""

    channel: Channel
    limits: tuple[int, int]
    exponent: int = 0
    unsigned: bool = False

    def digit_range(self, sample_bytes: int) -> tuple[int, int]:
        return (0, 256**sample_bytes - 1) if self.unsigned else self.limits

    @property
    def physical_limits(self) -> list[float]:
        return [digit * 2.0**self.exponent * self.channel.scale + self.channel.offset for digit in self.limits]

    def signal_header(self, samples_per_record: int, filters: StatedFilters | None = None) -> SignalHeader:
        channel = self.channel
        physical = _format_limits(*self.physical_limits)
        low, high = map(str, self.limits)
        notes = [
            "raw",
            f"rails={channel.rails[0]}..{channel.rails[1]}" if channel.rails else "",
            f"step=2^{self.exponent}" if self.exponent else "",
            "unsigned" if self.unsigned else "",
            format_prefilter(filters) if filters and channel.is_lead else "",
        ]
        return SignalHeader(
            channel.label.replace("DF Annotations", "DF_Annotations"),
            f"{channel.kind} scale={float(channel.scale)!r} offset={float(channel.offset)!r}",
            channel.unit if physical else "count",
            *(physical or (low, high)),
            digital_min=low,
            digital_max=high,
            prefilter=" ".join(filter(None, notes)),
            samples_per_record=samples_per_record,
        )


def read_storage(signal: SignalHeader) -> Storage | None:
    """The inverse of ``Storage.signal_header``; None for a signal that another program wrote, or has scaled anew."""
    exact, notes = _TRANSDUCER.fullmatch(signal.transducer), _PREFILTER.fullmatch(signal.prefilter)
    if not (exact and notes and re.fullmatch(f"{_WHOLE} {_WHOLE}", f"{signal.digital_min} {signal.digital_max}")):
        return None
    kind, rails = ChannelKind(exact[1]), (int(notes[1]), int(notes[2])) if notes[1] else None
    unit = "uV" if kind in (ChannelKind.ELECTRODE, ChannelKind.DERIVED) else signal.unit
    channel = Channel(signal.label, kind, float(exact[2]), float(exact[3]), unit, rails)
    storage = Storage(channel, (int(signal.digital_min), int(signal.digital_max)), int(notes[3] or 0), bool(notes[4]))
    return storage if _agrees_with_limits(storage, signal) else None


def _agrees_with_limits(storage: Storage, signal: SignalHeader) -> bool:
    """An editor that changes the samples rewrites the standard fields, and copies our free text as it was."""
    try:
        stated = float(signal.physical_min), float(signal.physical_max)
    except ValueError:
        return True  # damaged, so only the free text can tell
    return any(
        abs(stated[0] - low) + abs(stated[1] - high) <= _LIMIT_ROUNDING * abs(high - low)
        for low, high in [storage.physical_limits, *[storage.limits] * (signal.unit == "count")]
    )


def plan_storage(channel: Channel, first_counts: Counts) -> Storage:
    """24-bit storage, judged by the channel's rails and first samples. Counts that fit are stored as they are."""
    finite = first_counts[np.isfinite(first_counts)].astype(np.float64)
    if channel.kind is ChannelKind.STATUS:
        return Storage(channel, RAILS_24_BIT, unsigned=not (finite < 0).any())
    rails = channel.rails
    if rails and _LOWEST <= rails[0] < rails[1] <= _HIGHEST:
        return Storage(channel, _within_header(channel, rails, 0))
    fine = math.floor(math.log2(_FINE_STEP_UV / abs(channel.scale)))
    peak = float(np.abs(finite).max(initial=2.0**fine if channel.is_lead else 1.0))
    tightest = math.ceil(math.log2(peak / _HIGHEST))  # each step above this doubles the room
    if first_counts.dtype.kind == "f":
        exponent = max(fine if channel.is_lead else min(tightest + 10, 0), tightest + 1)
    else:
        fits = ((finite >= _LOWEST) & (finite <= _HIGHEST)).all()
        exponent = max(fine if rails and channel.is_lead else 0, 0 if fits else tightest + 2, 0)
    return Storage(channel, _within_header(channel, RAILS_24_BIT, exponent), exponent)


def _within_header(channel: Channel, limits: tuple[int, int], exponent: int) -> tuple[int, int]:
    """A lead's range is narrowed to ±10 V, the most that the header can state in microvolts."""
    reach = int((_MAX_PHYSICAL - abs(channel.offset)) / abs(channel.scale * 2.0**exponent))
    low, high = max(limits[0], -reach), min(limits[1], reach)
    return (low, high) if channel.is_lead and low < high else limits


def _format_limits(low: float, high: float) -> tuple[str, str] | None:
    """Both to the same decimal place, so that their rounding adds no offset. None if eight characters will not do."""
    for decimals in range(6, -1, -1):
        first, second = f"{low:.{decimals}f}", f"{high:.{decimals}f}"
        if max(len(first), len(second)) <= 8:
            error = abs(float(first) - low) + abs(float(second) - high)
            return (first, second) if error < _LIMIT_ROUNDING * abs(high - low) else None
    return None
