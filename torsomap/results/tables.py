"""``beats.csv`` and ``events.csv``, written row by row so that a run that dies leaves them whole so far."""

import csv
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from torsomap.results.appending import Appender
from torsomap_core.tables.writer import safe_cell

EVENT_COLUMNS = {"time_s": float, "duration_s": float, "kind": str, "text": str}


class CsvTable:
    """``add`` writes a row at once; ``hold`` keeps it for the next ``flush``."""

    def __init__(self, path: Path, columns: Iterable[str]) -> None:
        self._file = Appender(path)
        self._writer = csv.writer(self, lineterminator="\n")
        self._writer.writerow(columns)
        with suppress(OSError):  # the first row will tell
            self.flush()

    @property
    def n_rows(self) -> int:
        """That have reached the file."""
        return max(self._file.n_pieces - 1, 0)

    def write(self, line: str) -> None:
        self._file.add(line.encode(errors="backslashreplace"))

    def hold(self, values: Iterable[Any]) -> None:
        self._writer.writerow(map(cell, values))

    def flush(self) -> None:
        self._file.flush()

    def add(self, values: Iterable[Any]) -> None:
        self.hold(values)
        self.flush()

    def finish(self) -> None:
        self._file.finish()

    def close(self) -> None:
        self._file.close()


def cell(value: Any) -> str:
    """Empty for what is unavailable; text that a spreadsheet will not run; numbers to four decimals."""
    if value is None:
        return ""
    if isinstance(value, str):
        return safe_cell(str(value))
    if isinstance(value, int):
        return str(value)
    return f"{value:.4f}" if math.isfinite(value) else ""
