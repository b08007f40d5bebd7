"""Giving a stream's leads their positions, by label."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.axes import in_our_axes
from torsomap_core.layouts.labels import label_key, list_labels
from torsomap_core.layouts.layout import Layout

_log = logging.getLogger(__name__)


def place_leads(info: StreamInfo, layout: Layout) -> StreamInfo:
    """``info`` with the layout's positions. Leads that the layout does not name have none, and are logged.

    Where both sides are one series with the same numbers (ch1 to ch64, and E1 to E64), the numbers are matched.
    """
    lead_keys, layout_keys = [label_key(label) for label in info.labels], [label_key(label) for label in layout.labels]
    if set(lead_keys).isdisjoint(layout_keys):
        lead_numbers, layout_numbers = _series_numbers(lead_keys), _series_numbers(layout_keys)
        if lead_numbers and sorted(lead_numbers) == sorted(layout_numbers):
            lead_keys, layout_keys = lead_numbers, layout_numbers
    _refuse_repeats(f"The layout {layout.name}", layout.labels, layout_keys, set(layout_keys))
    _refuse_repeats(info.source, info.labels, lead_keys, set(layout_keys))

    rows = {key: row for row, key in enumerate(layout_keys)}
    matched = np.array([key in rows for key in lead_keys], dtype=bool)
    unplaced = [label for label, found in zip(info.labels, matched, strict=True) if not found]
    unused = [label for label, key in zip(layout.labels, layout_keys, strict=True) if key not in lead_keys]
    if 2 * matched.sum() < max(1, min(info.n_leads, len(rows))):
        raise InputError(
            f"The layout {layout.name} matches {matched.sum()} of the {info.n_leads} leads of {info.source}. Leads "
            f"without a position: {list_labels(unplaced)}. Layout labels without a lead: {list_labels(unused)}. "
            "Use the channels' labels in the layout's label column."
        )
    if left_out := [info.labels[row] for row in np.flatnonzero(info.is_electrode & ~matched)]:
        _log.warning(
            "The layout %s has no position for %s, so maps and sources leave them out. Its unused labels: %s.",
            *(layout.name, list_labels(left_out), list_labels(unused)),
        )
    positions_mm = np.full((info.n_leads, 3), np.nan)
    positions_mm[matched] = layout.positions_mm[[rows[key] for key in lead_keys if key in rows]]
    return replace(info, positions_mm=positions_mm, layout_name=layout.name)


def convert_axes(info: StreamInfo, axes: str | None) -> StreamInfo:
    """``info`` with its positions, which are in these axes, in ours."""
    if axes is None or info.positions_mm is None:
        return info
    return replace(info, positions_mm=in_our_axes(info.positions_mm, axes), layout_axes=axes)


def _series_numbers(keys: Sequence[str]) -> list[str]:
    """The labels' numbers, if they all share one prefix. V1 to V6 are places, not a series."""
    parts = [re.fullmatch(r"(\D*)(\d+)", key) for key in keys]
    prefixes = {part[1] if part else None for part in parts}
    return [part[2] for part in parts if part] if len(prefixes) == 1 and prefixes != {"v"} else []


def _refuse_repeats(owner: str, labels: Sequence[str], keys: Sequence[str], wanted: set[str]) -> None:
    counts = Counter(keys)
    if repeated := [label for label, key in zip(labels, keys, strict=True) if counts[key] > 1 and key in wanted]:
        raise InputError(
            f"{owner} repeats labels ({list_labels(repeated)}), so positions cannot be matched. Rename them."
        )
