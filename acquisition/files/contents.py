"""What a format's reader finds in a file, before the user's options are applied."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from torsomap_core.arrays import Counts
from torsomap_core.frames.doubts import Doubt, StatedFilters
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import ChannelKind, Gap, Marker
from torsomap_core.layouts.labels import electrode_labels
from torsomap_core.layouts.layout import Layout

_log = logging.getLogger(__name__)
MAX_FILE_CHANNELS = 4096
OTHER_SENSOR = "other"  # for a channel that the format itself sets apart from the biopotentials

ReadCounts = Callable[[int, int], Counts]
"""``read(start, stop)`` gives ``(n_channels, stop - start)``. What it gives inside a gap means nothing."""


@dataclass(frozen=True)
class FileChannel:
    """A channel as its file describes it: ``count * scale + offset`` is in ``unit``, which is empty if not stated.

    ``sensor`` is the file's word for its type (ECG, EEG). Only our own recordings state a ``kind``.
    ``is_bad`` is the file's own flag, and ``is_named`` is false where the label was made up for it.
    """

    label: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    rails: tuple[int, int] | None = None
    sensor: str = ""
    kind: ChannelKind | None = None
    is_bad: bool = False
    is_named: bool = True
    filters: StatedFilters | None = None


@dataclass(frozen=True)
class Signals:
    """Channels that share a time axis. ``gaps`` are in order and do not overlap; ``n_samples`` includes them."""

    channels: tuple[FileChannel, ...]
    rate_hz: float | None
    n_samples: int
    read: ReadCounts
    gaps: tuple[Gap, ...] = ()
    markers: tuple[Marker, ...] = ()
    name: str = ""
    doubts: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class Contents:
    """``bare`` formats (tables, arrays) hold only what the user put there, so an unknown label is taken for a lead."""

    groups: tuple[Signals, ...]
    bare: bool = False
    layout: Layout | None = None
    simulated: bool = False
    particulars: Particulars = field(default_factory=Particulars)


def numbered_labels(n_channels: int, layout: Layout | None) -> list[str]:
    """For channels without names: a layout's labels in its order, if it has as many, or else E1 onwards."""
    if layout is not None and len(layout.labels) == n_channels:
        _log.warning("The file's channels have no names, so they are taken in the order of the layout %s.", layout.name)
        return list(layout.labels)
    return list(electrode_labels(n_channels))


def numbered_channels(n_channels: int, layout: Layout | None) -> list[FileChannel]:
    return [FileChannel(label, is_named=False) for label in numbered_labels(n_channels, layout)]
