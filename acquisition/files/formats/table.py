"""CSV, TSV and plain text: a row for each sample and a column for each channel."""

import logging
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from acquisition.files.binary import matrix_reader, open_spool
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, Signals, numbered_labels
from acquisition.files.timeline import fit_times, open_gaps
from acquisition.files.units import microvolts_per
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import MIN_RATE_HZ
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings
from torsomap_core.tables.cells import split_unit
from torsomap_core.tables.reader import Table, read_table

_TIME = re.compile(r"t|(elapsed ?)?time( ?stamps?)?|elapsed|zeit|temps|tiempo|tempo|tijd|s|ms|secs?|(milli)?seconds")
_ROW_NUMBER = re.compile(r"|#|n|no|nr|row|idx|(sample ?)?(index|number|no|nr|#)|samples?|frame|unnamed: 0")
_SECONDS_PER = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_SECONDS_PER |= {"us": 1e-6, "μs": 1e-6, "microseconds": 1e-6}
_STATED_RATE = re.compile(
    r"(?:\bsampl\w{0,9}[ _]?(?:rate|freq\w{0,9})|(?:^|[#%,;])\s*rate|\bfs)(?:_hz|\s*[(\[]hz[)\]])?[\s:=,;\"]+"
    r"([0-9]+(?:\.[0-9]+)?)(?![.,]?[0-9])\s*+(khz|hz|sps|(?=[\s,;\"]*$)|(?=[,;]))",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(r"\bunits?[\s:=,;\"]+(\w+)", re.IGNORECASE)
_MIN_RAMP_ROWS = 20
_MOST_SPACING_ROWS = 2
_log = logging.getLogger(__name__)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    """The text is parsed once, into a temporary file, so that a bad cell is refused before any analysis starts."""
    table = read_table(path, max_columns=MAX_FILE_CHANNELS)
    roles = {column: _find_role(table, column) for column in table.shape.numeric_columns}
    time_columns = [column for column, role in roles.items() if role == "time"]
    columns = [column for column, role in roles.items() if role == "samples"]
    if not columns:
        raise InputError(
            f"{path} has no column of samples. Save it with a row for each sample, a column for each lead."
        )
    _warn_of_text_columns(table)

    spool, times, n_missing = open_spool(path, files), [], 0
    for values in table.number_pieces(columns + time_columns[:1], allow_missing=True):
        spool.append(values[:, : len(columns)].tobytes())
        times.append(values[:, len(columns) :].flatten())
        n_missing += int(np.isnan(values).sum())
    signals = Signals(
        channels=_find_channels(table, columns, layout),
        rate_hz=_find_stated_rate(table),
        n_samples=spool.size // (8 * len(columns)),
        read=matrix_reader(spool, 0, np.float64, len(columns)),
    )
    if time_columns and signals.n_samples > 1:
        unit = (table.unit(time_columns[0]) or _plain_name(table, time_columns[0])).casefold()
        signals = _apply_times(path, signals, np.concatenate(times), _SECONDS_PER.get(unit), settings.rate_hz)
    elif table.shape.n_columns > 1:
        signals = _keep_emptied_rows(table, signals)
    elif n_missing:
        _log.warning(
            "%s: missing values: %d. In a single column, an empty line between values is one.", path, n_missing
        )
    return Contents((signals,), bare=True)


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
    return open_gaps(table.path, signals, list(missing), list(missing.values()), "rows of empty cells")


def _plain_name(table: Table, column: int) -> str:
    return split_unit(table.header[column])[0].casefold().replace("_", " ") if table.header else ""


def _find_role(table: Table, column: int) -> Literal["time", "row number", "samples"]:
    """A heading as short as S or N may be an electrode's, so it counts as time or row number only in front."""
    name, unit = _plain_name(table, column), table.unit(column)
    if microvolts_per(unit) is not None or table.shape.n_columns == 1:
        return "samples"
    if table.header and (column == 0 or len(name) > 1 or name == "t"):
        if _TIME.fullmatch(name) or (unit.casefold() in _SECONDS_PER and column == 0):
            return "time"
        if _ROW_NUMBER.fullmatch(name):
            return "row number"
    if column == 0 and not name[-1:].isdigit() and _rises_evenly(table, column):
        _log.warning("%s: the first column rises evenly, so it is taken for time and not for a lead.", table.path)
        return "time"
    return "samples"


def _rises_evenly(table: Table, column: int) -> bool:
    with closing(table.number_pieces([column], allow_missing=True)) as pieces:
        values = next(pieces, np.empty((0, 1)))[:, 0]
    return len(values) >= _MIN_RAMP_ROWS and fit_times(values) is not None


def _warn_of_text_columns(table: Table) -> None:
    for column in sorted(set(range(table.shape.n_columns)) - set(table.shape.numeric_columns)):
        name = table.header[column] if table.header else column + 1
        _log.warning("%s: column %s holds text and is left out.", table.path, name)


def _find_channels(table: Table, columns: list[int], layout: Layout | None) -> tuple[FileChannel, ...]:
    stated = [found[1] for note in table.shape.notes if (found := _STATED_UNIT.search(note))]
    common_unit = next((unit for unit in stated if microvolts_per(unit)), "")
    if not table.header:
        return tuple(FileChannel(label, common_unit) for label in numbered_labels(len(columns), layout))
    channels = []
    for column in columns:
        heading = table.header[column] or f"column {column + 1}"
        label, unit = split_unit(heading)
        # "lead_V" and "front_m" are labels; only brackets or an unmistakable ending set a unit off.
        if (layout and heading in layout.labels) or (
            heading[-1].isalpha() and not (len(unit) > 1 and microvolts_per(unit))
        ):
            label, unit = heading, ""
        channels.append(FileChannel(label, unit or common_unit))
    return tuple(channels)


def _find_stated_rate(table: Table) -> float | None:
    found = next(filter(None, map(_STATED_RATE.search, table.shape.notes)), None)
    return float(found[1]) * (1000 if found[2].lower() == "khz" else 1) or None if found else None


def _apply_times(path: Path, signals: Signals, times: Floats, unit_s: float | None, given_hz: float | None) -> Signals:
    """Times without a unit count as seconds only where nothing else could be meant: 250 or more rows to the unit."""
    stated_hz = signals.rate_hz or given_hz
    fit = fit_times(times * (unit_s or 1.0))
    if fit is None:
        if stated_hz is None:
            raise InputError(
                f"The time column of {path} is incomplete or unevenly spaced, so it gives no sampling rate. "
                "If the rows are evenly spaced all the same, give the rate with --rate HZ."
            )
        _log.warning("The time column of %s is uneven. Its rows are taken as evenly spaced at %g Hz.", path, stated_hz)
        return signals
    rate_hz, uncertainty, missing = fit
    agrees = stated_hz is not None and abs(stated_hz / rate_hz - 1) <= uncertainty + 1e-3
    if not agrees and (unit_s is not None or rate_hz >= MIN_RATE_HZ):
        if signals.rate_hz is not None:
            raise InputError(f"{path} states {signals.rate_hz:g} Hz, but its times give {rate_hz:g} Hz. Mend either.")
        signals = replace(signals, rate_hz=rate_hz)
    rows = np.flatnonzero(missing)
    return open_gaps(path, signals, (rows + 1).tolist(), missing[rows].tolist(), "rows missing from the table")
