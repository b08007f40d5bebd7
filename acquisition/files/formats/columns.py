"""What each column of a table holds: samples, times, sample numbers or comments."""

import logging
import re
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.files.clock import TIME_HEADING, is_counter, seconds_per, unix_unit_s
from acquisition.files.contents import OTHER_SENSOR, FileChannel, numbered_channels
from acquisition.files.timeline import fit_times
from acquisition.files.units import microvolts_per
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout
from torsomap_core.tables.cells import split_unit
from torsomap_core.tables.reader import Table

_ROW_NUMBER = re.compile(
    r"|#|n|no|nr|row|idx|((sample|packet|package|frame) ?)?(index|number|num|no|nr|#)|samples?|frame|unnamed: 0|"
    r"(sample|packet|package) ?(interval|count|counter|id)|counter|nseq"
)
_COMMENTS = re.compile(r"(comment|note|annotation|event|marker|label|remark|tag|trigger)s?( ?(channel|text))?")
_STATED_UNIT = re.compile(r"\bunits?[\s:=,;\"]+(\w+)", re.IGNORECASE)
_OPENBCI_COUNT = re.compile(r"%\s*Number of channels\s*=\s*([0-9]{1,3})", re.IGNORECASE)
_BRAINFLOW_LEADS = {13: 4, 22: 8, 30: 16, 33: 32, 129: 128}  # by the time's column: Ganglion, Cyton, Daisy, FreeEEGs
_MIN_RAMP_ROWS = 20
_FEWEST_LEVELS = 20  # a biopotential takes more different values than this, and a flag or an unused input fewer
_log = logging.getLogger(__name__)


@dataclass
class Columns:
    """``triggers`` are among the ``channels``. ``time_unit_s`` and ``rate_hz`` are what the headings state."""

    channels: dict[int, FileChannel] = field(default_factory=dict)
    time: int | None = None
    time_unit_s: float | None = None
    number: int | None = None
    comments: list[int] = field(default_factory=list)
    triggers: list[int] = field(default_factory=list)
    rate_hz: float | None = None


def find_columns(table: Table, layout: Layout | None) -> Columns:
    shape, found = table.shape, Columns()
    found.comments = [
        column
        for column in range(shape.n_columns)
        if _COMMENTS.fullmatch(_plain_name(table, column)) and column not in shape.filled_columns
    ]
    numeric = [column for column in shape.numeric_columns if column not in found.comments]
    for column in sorted(set(range(shape.n_columns)) - {*numeric, *found.comments}):
        _log.warning("%s: column %s holds text and is left out.", table.path, table.heading(column))
    with closing(table.number_pieces(numeric, allow_missing=True)) as pieces:
        first_rows = next(pieces, np.empty((0, len(numeric)))) if numeric else np.empty((0, 0))
    heads = dict(zip(numeric, first_rows.T, strict=True))
    columns = [column for column in numeric if not _take_for_clock(table, column, heads[column], found)]
    if not columns:
        raise InputError(
            f"{table.path} has no column of samples. Save it with a row for each sample, a column for each lead."
        )
    if (n_leads := _count_board_leads(table, found, columns, heads)) is None:
        found.channels = dict(zip(columns, _name_channels(table, columns, layout), strict=True))
    else:
        found.channels = dict(zip(columns, _name_board_channels(table, columns, n_leads, layout), strict=True))
    found.triggers = [column for column in columns if _COMMENTS.fullmatch(_plain_name(table, column))]
    return found


def _plain_name(table: Table, column: int) -> str:
    return split_unit(table.header[column])[0].casefold().replace("_", " ") if table.header else ""


def _take_for_clock(table: Table, column: int, head: Floats, found: Columns) -> bool:
    """Note a column of times or sample numbers in ``found``. Of several, the first counts.

    A heading as short as S or N may be an electrode's, so it counts as either only in front.
    """
    name, unit = _plain_name(table, column), table.unit(column)
    head = head[np.isfinite(head)]
    is_clock = column in table.shape.clock_columns
    if not is_clock and (microvolts_per(unit) is not None or table.shape.n_columns == 1):
        return False
    is_headed = bool(table.header) and (column == 0 or len(name) > 1 or name == "t")
    is_in_front = column == 0 or (column == 1 and 0 in (found.time, found.number))
    may_be_either = is_in_front and not name[-1:].isdigit() and len(head) >= _MIN_RAMP_ROWS
    may_be_either |= is_in_front and _is_numbered_header(table) and len(head) >= _MIN_RAMP_ROWS
    timed = TIME_HEADING.fullmatch(name) if is_headed else None
    unit = unit or (timed and timed["unit"]) or ""
    if is_clock:
        unit_s: float | None = 1.0
    elif is_headed and (_ROW_NUMBER.fullmatch(name) or (timed and unit.casefold() in ("samples", "sample"))):
        interval = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(\w+)", unit)  # rdsamp: 'sample interval' over '0.004 sec'
        if interval and (interval_s := float(interval[1]) * (seconds_per(interval[2]) or 0)):
            found.rate_hz = round(1 / interval_s, 6)
        found.number = column if found.number is None else found.number
        return True
    elif is_headed and (timed or seconds_per(name) or (seconds_per(unit) and column == 0)) and name != "h":
        unit_s = seconds_per(unit or name)
        if unit_s is None and table.unit(column) and found.time is None:
            _log.warning(
                "%s: %s is in no unit of time that is known, so it is not used.", table.path, table.heading(column)
            )
            return True
    elif len(head) >= _MIN_RAMP_ROWS and (unit_s := unix_unit_s(head)):
        pass
    elif may_be_either and is_counter(head) and (np.diff(head) < 0).any():
        found.number = column
        return True
    elif may_be_either and fit_times(head) is not None:
        _log.warning("%s: column %d rises evenly, so it is taken for time and not for a lead.", table.path, column + 1)
        if found.time is not None and found.number is None:
            found.number, found.time = found.time, None
        unit_s = None
    else:
        return False
    if found.time is None:
        found.time, found.time_unit_s = column, unit_s
    return True


def _is_numbered_header(table: Table) -> bool:
    """``0,1,2,3``, as a data frame without names is saved, perhaps after its own index."""
    header = table.header[1:] if table.header[:1] == ("",) else table.header
    return bool(header) and header == tuple(map(str, range(len(header))))


def _count_board_leads(table: Table, found: Columns, columns: list[int], heads: dict[int, Floats]) -> int | None:
    """For a table of OpenBCI's or BrainFlow's, how many columns after its packet counter are biopotentials."""
    if n_named := sum(heading.startswith("EXG Channel") for heading in table.header):
        return n_named
    stated = next(filter(None, map(_OPENBCI_COUNT.match, table.shape.notes)), None)
    if stated and any("openbci" in note.casefold() for note in table.shape.notes):
        return int(stated[1])
    n_columns = table.shape.n_columns
    is_unnamed = not table.header or _is_numbered_header(table)
    if not is_unnamed or 0 in columns or (found.time or 0) < max(2, n_columns - 2) or found.time_unit_s != 1:
        return None
    if (place := (found.time or 0) - (found.number or 0)) in _BRAINFLOW_LEADS:
        return _BRAINFLOW_LEADS[place]
    varied = [index for index, column in enumerate(columns) if len(np.unique(heads[column])) > _FEWEST_LEVELS]
    return max(varied, default=-1) + 1 or None


def _name_board_channels(table: Table, columns: list[int], n_leads: int, layout: Layout | None) -> list[FileChannel]:
    """Both programs write microvolts."""
    if table.header and not _is_numbered_header(table):
        labels = [table.heading(column) for column in columns]
        leads = [FileChannel(label, "uV") for label in labels[:n_leads]]
    else:
        labels = [f"column {column + 1}" for column in columns]
        leads = [replace(c, unit="uV", is_named=True) for c in numbered_channels(min(n_leads, len(columns)), layout)]
    return leads + [FileChannel(label, sensor=OTHER_SENSOR) for label in labels[n_leads:]]


def _name_channels(table: Table, columns: list[int], layout: Layout | None) -> list[FileChannel]:
    stated = [found[1] for note in table.shape.notes if (found := _STATED_UNIT.search(note))]
    common_unit = next((unit for unit in stated if microvolts_per(unit)), "")
    if not table.header:
        return [replace(channel, unit=common_unit) for channel in numbered_channels(len(columns), layout)]
    channels = []
    for column in columns:
        heading = table.header[column] or f"column {column + 1}"
        label, unit = split_unit(heading)
        # "lead_V" and "front_m" are labels; only brackets or an unmistakable ending set a unit off.
        if (layout and heading in layout.labels) or (
            heading[-1].isalpha() and not (len(unit) > 1 and microvolts_per(unit))
        ):
            label, unit = heading, ""
        channels.append(FileChannel(label, unit or common_unit, is_named=not label.isdigit()))
    return channels
