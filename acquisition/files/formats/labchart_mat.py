"""The MAT files that LabChart exports. One vector holds every channel of every block, one after another."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.files.contents import MAX_FILE_CHANNELS, FileChannel, ReadCounts, Signals
from acquisition.files.formats.arrays import Array, Variables, numbers_of, texts_of
from acquisition.files.joining import choose_blocks, join_blocks
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.settings.source import SourceSettings

_COMMENT_COLUMNS = 5  # channel, block, tick, type, and the number of its text


def read_labchart(path: Path, variables: Variables, settings: SourceSettings) -> tuple[Signals, ...] | None:
    """A group for each rate. None unless the file is LabChart's."""
    data = variables.get("data")
    if isinstance(data, Array) and "datastart" in variables and "dataend" in variables:
        return _Export(path, variables, data).groups(settings.options.get("block"))
    if "titles_block1" in variables and "data_block1" in variables:
        return (_read_simple_export(path, variables, settings.options.get("block")),)
    return None


class _Export:
    """Its tables have a row for each channel and a column for each block; a start of -1 is a channel that was off."""

    def __init__(self, path: Path, variables: Variables, data: Array) -> None:
        self._path, self._variables, self._read = path, variables, data.reader(1)
        self._titles = texts_of(variables, "titles")
        self._n_cells = len(numbers_of(variables, "datastart"))
        if not 0 < len(self._titles) <= MAX_FILE_CHANNELS or not self._n_cells or self._n_cells % len(self._titles):
            raise self._refusal("titles does not name each row of datastart")
        starts, ends, self._rates_hz = (self._table(name) for name in ("datastart", "dataend", "samplerate"))
        self._is_on = starts > 0
        is_sound = (
            (starts <= ends) & (ends <= data.size) & (starts >= 1) & (self._rates_hz > 0) & (self._rates_hz < 1e9)
        )
        if data.matrix_shape[1] > 1 or not is_sound[self._is_on].all():
            raise self._refusal(f"datastart, dataend or samplerate does not fit the {data.size} values of data")
        self._starts, self._ends = (np.where(self._is_on, table, 0).astype(np.int64) for table in (starts - 1, ends))
        self._scales, self._offsets = self._table("scaleunits", 1.0), self._table("scaleoffset", 0.0)
        units = dict(enumerate(texts_of(variables, "unittext"), 1))
        self._units = [[units.get(number, "") for number in row] for row in self._table("unittextmap", 0.0).tolist()]

    def groups(self, wanted: object) -> tuple[Signals, ...]:
        chosen = choose_blocks(self._path, self._starts.shape[1], wanted, "block")
        blocks = [block for block in chosen if self._is_on[:, block].any()]
        days = dict(enumerate(numbers_of(self._variables, "blocktimes").tolist()))
        starts_s = [days[block] * 86400 if block in days else None for block in blocks]
        by_rates: dict[tuple[float, ...], list[int]] = {}
        for row, rates_hz in enumerate(np.where(self._is_on, self._rates_hz, 0)[:, blocks].tolist()):
            if any(rates_hz):
                by_rates.setdefault(tuple(rates_hz), []).append(row)
        if any(0 in rates_hz for rates_hz in by_rates):
            raise InputError(
                f"{self._path}: its LabChart blocks differ in their channels. Choose one with --option block=N."
            )
        return tuple(
            join_blocks(self._path, [self._block(rows, block) for block in blocks], starts_s, "block")
            for rows in by_rates.values()
        )

    def _block(self, rows: list[int], block: int) -> Signals:
        starts, rate_hz = self._starts[rows, block], float(self._rates_hz[rows[0], block])
        n_samples = int((self._ends[rows, block] - starts).min())
        channels = []
        for row in rows:
            scale, offset = float(self._scales[row, block]), float(self._offsets[row, block])
            channels.append(FileChannel(self._titles[row], self._units[row][block], scale, offset * scale))
        read = _rows_reader(self._read, starts.tolist())
        return Signals(tuple(channels), rate_hz, n_samples, read, markers=self._comments(block, rate_hz, n_samples))

    def _comments(self, block: int, rate_hz: float, n_samples: int) -> tuple[Marker, ...]:
        table = numbers_of(self._variables, "com")
        texts: dict[float, str] = dict(enumerate(texts_of(self._variables, "comtext"), 1))
        tick_rates_hz = numbers_of(self._variables, "tickrate")[block : block + 1].tolist() or [rate_hz]
        if len(table) % _COMMENT_COLUMNS or not tick_rates_hz[0] > 0:
            raise self._refusal("com or tickrate does not place its comments")
        placed = (
            (tick * rate_hz / tick_rates_hz[0], texts.get(text, ""))
            for _, number, tick, _, text in table.reshape(_COMMENT_COLUMNS, -1).T.tolist()
            if number == block + 1
        )
        return tuple(Marker(round(at), MarkerKind.NOTE, text) for at, text in placed if 0 <= at <= n_samples)

    def _table(self, name: str, default: float | None = None) -> Floats:
        values = numbers_of(self._variables, name)
        if not len(values) and default is not None:
            values = np.array([default])
        if len(values) not in (1, self._n_cells):
            raise self._refusal(f"{name} has no value for each channel and block")
        return np.broadcast_to(values, self._n_cells).reshape(-1, len(self._titles)).T

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path} is a LabChart export, but {cause}. Export it again.")


def _rows_reader(read: ReadCounts, starts: list[int]) -> ReadCounts:
    return lambda start, stop: np.vstack([read(first + start, first + stop) for first in starts])


def _read_simple_export(path: Path, variables: Variables, wanted: object) -> Signals:
    """The older form: ``data_block1``, a row for each channel, beside ``titles_block1`` and ``ticktimes_block1``."""
    blocks = []
    n_blocks = sum(bool(re.fullmatch(r"data_block\d+", name)) for name in variables)
    for number in (index + 1 for index in choose_blocks(path, n_blocks, wanted, "block")):
        data, times = (variables.get(f"{name}_block{number}") for name in ("data", "ticktimes"))
        titles, units, texts = (texts_of(variables, f"{name}_block{number}") for name in ("titles", "units", "comtext"))
        if not (isinstance(data, Array) and len(data.shape) == 2 and data.shape[0] == len(titles)):
            raise InputError(
                f"{path} is a LabChart export, but block {number} lacks a row for each title. Export it again."
            )
        channels = tuple(map(FileChannel, titles, units if len(units) == len(titles) else [""] * len(titles)))
        block = Signals(channels, None, data.shape[1], data.reader(int(len(titles) == 1)))
        if isinstance(times, Array) and times.matrix_shape == (block.n_samples, 1) and times.size > 1:
            first_s, last_s = (float(times.reader(1)(at, at + 1)[0, 0]) for at in (0, times.size - 1))
            if last_s - first_s > 1e-9:
                block = replace(block, rate_hz=round((times.size - 1) / (last_s - first_s), 3))
        ticks = zip(numbers_of(variables, f"comtick_block{number}").tolist(), texts, strict=False)
        markers = tuple(
            Marker(round(at) - 1, MarkerKind.NOTE, text) for at, text in ticks if 1 <= at <= block.n_samples
        )
        blocks.append(replace(block, markers=markers))
    return join_blocks(path, blocks, [None] * len(blocks), "block")
