"""A device's channels: naming those that have no names, and choosing the leads among them, as is done for files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.files.contents import FileChannel
from acquisition.files.kinds import find_kinds, require_matches, scale_channels
from acquisition.files.opening import chosen_layout
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, ChannelKind, StreamInfo
from torsomap_core.layouts.labels import label_key
from torsomap_core.settings.source import SourceSettings


def name_channels(
    defaults: Sequence[str],
    labels: str,
    settings: SourceSettings,
    *,
    scale_uv: float,
    rails: tuple[int, int],
    auxiliary: Sequence[str] = (),
) -> tuple[Channel, ...]:
    """``labels`` is the option of that name. Where it names only the first channels, the rest are not wired.

    The ``auxiliary`` channels follow the others, and are leads only if ``labels`` or the layout names them.
    """
    layout = chosen_layout(settings)
    if labels != "layout":
        names = [label.strip() for label in labels.split(",")] if labels else list(defaults)
    elif layout is not None:
        names = list(layout.labels)
    else:
        raise InputError("The option labels=layout names the channels in a layout's order. Give --layout too.")
    n_channels = len(defaults) + len(auxiliary)
    if len(names) > n_channels:
        raise InputError(f"{settings.address} has {n_channels} channels, but {len(names)} labels. Give fewer.")
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"The labels of {settings.address} must all differ, and none may be empty: {labels}")
    wired = [FileChannel(name, "uV", scale_uv, rails=rails, sensor="ECG") for name in names]
    unnamed = [*(f"unused{row + 1}" for row in range(len(defaults))), *auxiliary][len(names) :]
    spare = [replace(wired[0], label=label) for label in unnamed]
    placed = {label_key(label) for label in layout.labels} if layout else set()
    kinds = find_kinds(wired, layout=layout)
    kinds += [ChannelKind.ELECTRODE if label_key(label) in placed else ChannelKind.OTHER for label in unnamed]
    return scale_channels(settings.address, wired + spare, kinds, None)


def choose_leads(info: StreamInfo, patterns: Sequence[str]) -> StreamInfo:
    """``info`` with only the channels that ``patterns`` (--channels) name as its leads. The rest are still recorded."""
    require_matches(info.source, [channel.label for channel in info.channels], patterns)
    stated = [FileChannel(c.label, c.unit, c.scale, c.offset, c.rails, kind=c.kind) for c in info.channels]
    chosen = replace(info, channels=scale_channels(info.source, stated, find_kinds(stated, patterns=patterns), None))
    if info.positions_mm is None:
        return chosen
    by_channel_mm = np.full((len(info.channels), 3), np.nan)
    by_channel_mm[info.lead_rows] = info.positions_mm
    return replace(chosen, positions_mm=by_channel_mm[chosen.lead_rows])
