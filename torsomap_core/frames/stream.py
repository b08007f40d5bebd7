"""What a stream is, and what a source yields: raw blocks, gaps and markers, in sample order."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TypeAlias

import numpy as np

from torsomap_core.arrays import Counts, Flags, Floats, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import Doubt, StatedFilters
from torsomap_core.frames.particulars import Particulars

MAX_LEADS = 512
MIN_RATE_HZ = 250
LEAST_STATED_RATE_HZ = 0.99 * MIN_RATE_HZ  # a nominal 250 Hz is often stated as it was measured, such as 249.89
MAX_RATE_HZ = 16_384


class ChannelKind(StrEnum):
    ELECTRODE = "electrode"  # against a shared reference, so it may be re-referenced
    DERIVED = "derived"  # already a difference (I, aVR, V1, Frank X), so it may not
    STATUS = "status"  # a trigger or status word
    OTHER = "other"  # not an ECG


@dataclass(frozen=True)
class Channel:
    """One channel of a stream.

    Parameters
    ----------
    label
        Its name.
    kind
        Whether it is a lead, and may be re-referenced.
    scale, offset
        Its value is ``count * scale + offset``.
    unit
        Of that value; always uV for an ECG channel.
    rails
        The converter's lowest and highest count, where known.
    """

    label: str
    kind: ChannelKind = ChannelKind.ELECTRODE
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "uV"
    rails: tuple[int, int] | None = None

    @property
    def is_lead(self) -> bool:
        return self.kind in (ChannelKind.ELECTRODE, ChannelKind.DERIVED)


@dataclass(frozen=True, eq=False)
class StreamInfo:
    """A stream's description. Its *leads* are its ECG channels, in order: the rows of every later array.

    Parameters
    ----------
    source
        The device or file, in words.
    rate_hz
        The sampling rate.
    channels
        The rows of a raw block, leads or not.
    positions_mm
        ``(n_leads, 3)``, with NaN rows for leads that have no position; None without a layout.
    layout_name
        Of those positions.
    simulated
        The data are not from a subject.
    doubts
        Those that arise from the description alone.
    stated_filters
        What a header says the leads have been through.
    particulars
        Whose it is.
    layout_axes
        Those from which the positions were converted.
    """

    source: str
    rate_hz: float
    channels: tuple[Channel, ...]
    positions_mm: Floats | None = None
    layout_name: str = ""
    simulated: bool = False
    doubts: tuple[Doubt, ...] = ()
    stated_filters: StatedFilters | None = None
    particulars: Particulars = field(default_factory=Particulars)
    layout_axes: str = "ALS"

    @cached_property
    def lead_rows(self) -> Integers:
        """Which rows of a raw block are leads."""
        return np.flatnonzero([channel.is_lead for channel in self.channels])

    @cached_property
    def leads(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.is_lead)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(lead.label for lead in self.leads)

    @property
    def n_leads(self) -> int:
        return len(self.leads)

    @cached_property
    def is_electrode(self) -> Flags:
        """``(n_leads,)``: which leads may be re-referenced."""
        return np.array([lead.kind is ChannelKind.ELECTRODE for lead in self.leads], dtype=bool)

    @cached_property
    def is_placed(self) -> Flags:
        """``(n_leads,)``: which leads have a position."""
        if self.positions_mm is None:
            return np.zeros(self.n_leads, dtype=bool)
        return np.asarray(np.isfinite(self.positions_mm).all(axis=1))

    def samples_in(self, duration_ms: float) -> int:
        """The nearest whole number of samples.

        Parameters
        ----------
        duration_ms
            A length of time.
        """
        return round(duration_ms * self.rate_hz / 1000)

    def leads_uv(self, counts: Counts) -> Floats:
        """The leads in microvolts, as ``(n_leads, n_samples)`` float64.

        Parameters
        ----------
        counts
            ``(n_channels, n_samples)``, as in a raw block.
        """
        scale = np.array([[lead.scale] for lead in self.leads])
        offset = np.array([[lead.offset] for lead in self.leads])
        return np.asarray(counts[self.lead_rows] * scale + offset, dtype=np.float64)

    def require_analysable(self) -> None:
        """Refuse a stream whose lead count or rate is outside what the stages handle."""
        if not self.leads:
            found = ", ".join(channel.label for channel in self.channels[:12]) or "none"
            raise InputError(f"{self.source} has no ECG channel (its channels: {found}). Name them with --channels.")
        if self.n_leads > MAX_LEADS:
            raise InputError(
                f"{self.source} has {self.n_leads} leads; at most {MAX_LEADS} are handled. Choose some with --channels."
            )
        if not LEAST_STATED_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.source} is sampled at {self.rate_hz:g} Hz; analysis needs {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz. "
                "Record or resample within that range."
            )


@dataclass(frozen=True, eq=False)
class RawBlock:
    """Samples exactly as the source gave them.

    Parameters
    ----------
    first_sample
        The first one's index in the stream.
    counts
        ``(n_channels, n_samples)``.
    """

    first_sample: int
    counts: Counts

    @property
    def n_samples(self) -> int:
        return int(self.counts.shape[1])


@dataclass(frozen=True)
class Gap:
    """Samples that never arrived.

    Parameters
    ----------
    first_sample, n_samples
        Which ones.
    cause
        Why, in words.
    estimated
        The protocol cannot tell how many.
    """

    first_sample: int
    n_samples: int
    cause: str
    estimated: bool = False


class MarkerKind(StrEnum):
    NOTE = "note"  # a user's text
    TRIGGER = "trigger"
    SEAM = "seam"  # the signal is not continuous here, though no sample is lost: a looped replay starts again
    LEAD_OFF = "lead_off"  # the device's own flag; for this and the next three, text is the lead's label
    LEAD_ON = "lead_on"
    EXCLUDE = "exclude"  # by the user
    INCLUDE = "include"
    RESET_AVERAGE = "reset_average"
    REWIRE = "rewire"  # text is the whole repair in force from here, a step on each line


@dataclass(frozen=True)
class Marker:
    """A note or an order. Markers are recorded, so a replay acts on them as the run did.

    Parameters
    ----------
    first_sample
        From which it holds.
    kind
        What it means.
    text
        The note, the trigger's code, the lead's label or the repair.
    """

    first_sample: int
    kind: MarkerKind
    text: str = ""


SourceEvent: TypeAlias = RawBlock | Gap | Marker
"""Blocks and gaps tile the sample axis. A marker comes before the block that holds its sample."""
