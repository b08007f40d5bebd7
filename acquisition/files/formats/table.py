"""CSV, TSV and plain text: a row for each sample and a column for each channel."""

import logging
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from acquisition.files.binary import matrix_reader, open_spool
from acquisition.files.clock import Clock, apply_clock
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, Signals
from acquisition.files.formats import labchart_text
from acquisition.files.formats.biopac import find_biopac_table
from acquisition.files.formats.columns import find_columns
from acquisition.files.timeline import open_gaps
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings
from torsomap_core.tables.reader import Table, read_table
from torsomap_core.tables.writer import plain_cell

_STATED_RATE = re.compile(
    r"(?:\bsampl\w{0,9}[ _]?(?:rate|freq\w{0,9})|(?:^|[#%,;])\s*rate|\bfs)(?:_hz|\s*[(\[]hz[)\]])?[\s:=,;\"]+"
    r"([0-9]+(?:\.[0-9]+)?)(?![.,]?[0-9])\s*+(khz|hz|sps|(?=[\s,;\"]*$)|(?=[,;]))",
    re.IGNORECASE,
)
_MOST_SPACING_ROWS = 2
_SWAPPED_STEP_RATIO = 0.5
_MOST_MARKED_SHARE = 0.05  # of the rows; a column that changes more often holds no events
_log = logging.getLogger(__name__)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    """The text is parsed once, into a temporary file, so that a bad cell is refused before any analysis starts."""
    if labchart_text.is_labchart_text(path):
        return labchart_text.read_contents(path, files, settings, layout)
    table, rate_hz = find_biopac_table(path) or (read_table(path, max_columns=MAX_FILE_CHANNELS), None)
    table = _skip_row_of_counts(table)
    columns = find_columns(table, layout)
    sampled = list(columns.channels)
    held = [column for column in (columns.time, columns.number, *columns.triggers) if column is not None]
    spool, n_missing = open_spool(path, files), 0
    pieces: list[Floats] = [np.empty((0, len(held)))]
    for values in table.number_pieces(sampled + held, allow_missing=True):
        spool.append(values[:, : len(sampled)].tobytes())
        pieces.append(values[:, len(sampled) :].copy())
        n_missing += int(np.isnan(values).sum())
    by_column = dict(zip(held, np.concatenate(pieces).T, strict=True))
    n_samples = spool.size // (8 * len(sampled))

    markers = _find_comments(table, columns.comments)
    for codes in (np.nan_to_num(by_column[column]) for column in columns.triggers):
        rows = np.flatnonzero((codes != np.append(0, codes[:-1])) & (codes != 0))
        if len(rows) <= _MOST_MARKED_SHARE * n_samples:
            markers += [Marker(int(row), MarkerKind.TRIGGER, f"{codes[row]:g}") for row in rows]
    signals = Signals(
        channels=tuple(columns.channels.values()),
        rate_hz=rate_hz or columns.rate_hz or _find_stated_rate(table),
        n_samples=n_samples,
        read=matrix_reader(spool, 0, np.float64, len(sampled)),
        markers=tuple(markers),
    )
    _refuse_swapped_axes(path, signals)
    times = None if columns.time is None else _mend_times(table, by_column[columns.time])
    numbers = None if columns.number is None else _mend_numbers(by_column[columns.number])
    if times is not None or numbers is not None:
        signals = apply_clock(path, signals, Clock(times, columns.time_unit_s, numbers), settings.rate_hz)
    elif table.shape.n_columns > 1:
        signals = _keep_emptied_rows(table, signals)
    elif n_missing:
        _log.warning(
            "%s: missing values: %d. In a single column, an empty line between values is one.", path, n_missing
        )
    return Contents((signals,), bare=True)


def _mend_numbers(numbers: Floats) -> Floats | None:
    """A row without a number follows the one before it."""
    if np.isnan(numbers).all():
        return None
    rows = np.arange(len(numbers))
    last = np.maximum.accumulate(np.where(np.isnan(numbers), np.isnan(numbers).argmin(), rows))
    return np.asarray(numbers[last] + rows - last)


def _keep_emptied_rows(table: Table, signals: Signals) -> Signals:
    """Without times, only its length tells a stretch of missing samples from a spreadsheet's spacing."""
    emptied = table.emptied_rows()
    missing = {row: count for row, count in emptied.items() if count > _MOST_SPACING_ROWS}
    if n_spacing := emptied.total() - sum(missing.values()):
        _log.warning(
            "%s: rows of empty cells, alone or in pairs, are passed over (%d in all). If they are missing samples, "
            "later times are early: write NaN in them.",
            table.path,
            n_spacing,
        )
    shifted = (
        replace(m, first_sample=m.first_sample + sum(n for row, n in missing.items() if row <= m.first_sample))
        for m in signals.markers
    )
    signals = replace(signals, markers=tuple(shifted))
    return open_gaps(table.path, signals, list(missing), list(missing.values()), "rows of empty cells")


def _find_stated_rate(table: Table) -> float | None:
    found = next(filter(None, map(_STATED_RATE.search, table.shape.notes)), None)
    return float(found[1]) * (1000 if found[2].lower() == "khz" else 1) or None if found else None


def _mend_times(table: Table, times: Floats) -> Floats | None:
    """A row without a time is in step with its neighbours."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 2:
        return None
    if table.shape.clock_columns:  # a time of day starts again at midnight, and one without hours on the hour
        period_s = 86400 if times[known].max() >= 3600 else 3600
        times[known] = np.unwrap(times[known], 0.9 * period_s, period=period_s)
    if len(known) == len(times):
        return times
    line, _ = next(islice(table.rows(), int(np.isnan(times).argmax()), None))
    _log.warning(
        "%s, line %d, has no time (rows without one: %d). It is taken to be in step with its neighbours.",
        *(table.path, line, len(times) - len(known)),
    )
    rows = np.arange(len(times))
    with np.errstate(all="ignore"):
        step = np.median(np.diff(times[known]) / np.diff(known))
        return np.asarray(np.interp(rows, known, times[known]) + (rows - rows.clip(known[0], known[-1])) * step)


def _skip_row_of_counts(table: Table) -> Table:
    """Under its headings, Biopac's text has an empty cell and each channel's number of samples."""
    with closing(table.rows()) as rows:
        line, (first, *others) = next(rows, (0, [""]))
    counts = {cell.removesuffix(" samples") for cell in others if cell}
    if (
        first
        or not table.header
        or not table.header[-1].startswith("CH")
        or len(counts) != 1
        or not counts.pop().isdigit()
    ):
        return table
    return Table(table.path, replace(table.shape, first_data_line=line + 1))


def _refuse_swapped_axes(path: Path, signals: Signals) -> None:
    """A sample is far closer to the next than a lead is to its neighbour."""
    if not 1 < signals.n_samples < len(signals.channels) or signals.channels[0].is_named:
        return
    values = signals.read(0, min(signals.n_samples, 64))
    with np.errstate(all="ignore"):
        down, across = (np.abs(np.nan_to_num(np.diff(values, axis=axis))).mean() for axis in (1, 0))
    if across < _SWAPPED_STEP_RATIO * down:
        raise InputError(
            f"{path} has {signals.n_samples} rows of {len(signals.channels)} values that run smoothly along each row, "
            "so its rows seem to be the leads. Save it the other way round, with a row for each sample."
        )


def _find_comments(table: Table, columns: list[int]) -> list[Marker]:
    """A text that fills a run of rows marks the first of them."""
    markers, before = [], [""] * len(columns)
    for sample, (_, row) in enumerate(table.rows() if columns else ()):
        texts = [plain_cell(row[column]) for column in columns]
        markers += [
            Marker(sample, MarkerKind.NOTE, new) for new, old in zip(texts, before, strict=True) if new and new != old
        ]
        before = texts
    return markers
