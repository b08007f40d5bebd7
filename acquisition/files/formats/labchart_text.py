"""The text that ADInstruments' LabChart exports: blocks of samples, each under its own header, with comments."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from acquisition.files.binary import ByteFile, matrix_reader, open_spool
from acquisition.files.clock import Clock, apply_clock, seconds_per
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, Signals, numbered_channels
from acquisition.files.joining import choose_blocks, join_blocks
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings
from torsomap_core.tables.cells import parse_clock, parse_number
from torsomap_core.tables.reader import text_lines
from torsomap_core.tables.shape import is_filler
from torsomap_core.tables.text import open_text

_FIELD = re.compile(r'"?([A-Za-z ]{1,30})=[ "]*([\t,;]?)(.*)')
_QUANTITY = re.compile(r"[-+]?([0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]{1,2})?)\s*(.*)", re.IGNORECASE)
_COMMENT = re.compile(r"#(?:\*|[0-9]+) ")
_TITLE_LINES = 12
_PIECE_VALUES = 1 << 15
_MAX_BLOCKS = 10_000


def is_labchart_text(path: Path) -> bool:
    with open_text(path) as file:
        found = [_FIELD.match(line.strip()) for line in islice(text_lines(path, file), _TITLE_LINES)]
    keys = {_key(match[1]) for match in found if match}
    return "interval" in keys and not keys.isdisjoint({"channeltitle", "exceldatetime", "timeformat", "range"})


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    blocks = list(islice(_read_blocks(path, open_spool(path, files)), _MAX_BLOCKS + 1))
    if len(blocks) > _MAX_BLOCKS:
        raise InputError(f"{path} has over {_MAX_BLOCKS} blocks, more than are read. Export fewer.")
    if not blocks:
        return Contents(())
    chosen = [blocks[index] for index in choose_blocks(path, len(blocks), settings.options.get("block"), "block")]
    parts = [block.signals(layout, settings.rate_hz) for block in chosen]
    return Contents((join_blocks(path, parts, [block.start_s() for block in chosen], "block"),), bare=True)


@dataclass
class _Block:
    """Rows are ``[date] [time] value...``, then any comments."""

    path: Path
    spool: ByteFile
    offset: int
    fields: dict[str, list[str]] = field(default_factory=dict)
    separator: str = "\t"
    n_rows: int = 0
    n_channels: int = 0
    n_leading: int = 0
    markers: list[Marker] = field(default_factory=list)
    times: list[Floats] = field(default_factory=list)
    _rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def add_row(self, number: int, line: str) -> None:
        values, *comments = _COMMENT.split(line) if "#" in line else [line]
        values = values.rstrip(f' \n"{self.separator}') if comments else values.rstrip()
        cells = values.split(self.separator) if self.separator in values else values.split()
        if not self.n_rows:
            described = self.fields.get("channeltitle") or self.fields.get("range")
            has_time = "timeformat" in self.fields and len(cells) > 1
            self.n_channels = len(described) if described else len(cells) - has_time
            self.n_leading = min(max(len(cells) - self.n_channels, 0), 2)
        if len(cells) != self.n_leading + self.n_channels or not 0 < self.n_channels <= MAX_FILE_CHANNELS:
            raise InputError(
                f"{self.path}, line {number}, has {len(cells)} cells where this LabChart block has {self.n_channels} "
                "channels. Export it again, with all channels at one rate."
            )
        self.markers += [Marker(self.n_rows, MarkerKind.NOTE, text.strip(' \t\n"')) for text in comments]
        self._rows.append((number, cells[max(self.n_leading - 1, 0) :]))
        self.n_rows += 1
        if len(self._rows) * self.n_channels >= _PIECE_VALUES:
            self.flush()

    def flush(self) -> None:
        if not self._rows:
            return
        try:
            values = np.array([cells for _, cells in self._rows], dtype=float)
        except ValueError:
            values = np.array([[self._parse(number, cell) for cell in cells] for number, cells in self._rows])
        self.spool.append(values[:, -self.n_channels :].tobytes())
        if self.n_leading:
            self.times.append(values[:, 0].copy())
        self._rows.clear()

    def signals(self, layout: Layout | None, given_hz: float | None) -> Signals:
        titles = self.fields.get("channeltitle") or [c.label for c in numbered_channels(self.n_channels, layout)]
        channels = tuple(FileChannel(title, self._unit(index)) for index, title in enumerate(titles))
        interval = _QUANTITY.fullmatch(self._first("interval"))
        interval_s = float(interval[1].replace(",", ".")) * (seconds_per(interval[2]) or 0) if interval else 0
        read = matrix_reader(self.spool, self.offset, np.float64, self.n_channels)
        rate_hz = round(1 / interval_s, 6) if interval_s else None
        signals = Signals(channels, rate_hz, self.n_rows, read, markers=tuple(self.markers))
        clock = Clock(np.concatenate(self.times), 1.0) if self.times else Clock()
        return apply_clock(self.path, signals, clock, given_hz)

    def start_s(self) -> float | None:
        """``ExcelDateTime`` is in days. Unless it has the digits for a millisecond, it cannot time a pause."""
        text = self._first("exceldatetime").replace(",", ".")
        days = parse_number(text)
        if days is None or len(re.sub(r"\D", "", text.lower().partition("e")[0])) < 13:
            return None
        is_from_block = self._first("timeformat") == "StartOfBlock" and self.times
        return days * 86400 + (float(self.times[0][0]) if is_from_block else 0)

    def _first(self, key: str) -> str:
        return next(iter(self.fields.get(key, [])), "")

    def _unit(self, index: int) -> str:
        """That of the channel's conversion if it has one, or else of its range."""
        name, span = ("".join(self.fields.get(key, [])[index : index + 1]) for key in ("unitname", "range"))
        return name if name not in ("", "*") else found[2] if (found := _QUANTITY.fullmatch(span)) else ""

    def _parse(self, number: int, cell: str) -> float:
        cell = cell.strip(' "')
        value = parse_number(cell, decimal_comma="," in cell and "." not in cell)
        if value is None and (value := parse_clock(cell)) is None:
            raise InputError(f"{self.path}, line {number}: {cell[:40]!r} is not a number. Export it again.")
        return value


def _key(name: str) -> str:
    return name.replace(" ", "").lower()


def _read_blocks(path: Path, spool: ByteFile) -> Iterator[_Block]:
    block = _Block(path, spool, 0)
    with open_text(path) as file:
        for number, line in enumerate(text_lines(path, file), 1):
            if "=" in line and (found := _FIELD.match(line.strip())):
                if block.n_rows:
                    block.flush()
                    yield block
                    block = _Block(path, spool, spool.size)
                block.separator = found[2] or block.separator
                cells = found[3].rstrip(block.separator).split(block.separator)
                block.fields[_key(found[1])] = [cell.strip(' "') for cell in cells] if found[3] else []
            elif block.fields and not is_filler(line):
                block.add_row(number, line)
    if block.n_rows:
        block.flush()
        yield block
