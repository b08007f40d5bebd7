"""``beats.csv`` and ``events.csv``, written row by row so that a run that dies leaves them whole so far."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from torsomap_core.tables.writer import safe_cell

EVENT_COLUMNS = ("time_s", "duration_s", "kind", "text")


class CsvTable:
    def __init__(self, path: Path, columns: Iterable[str]) -> None:
        self._file = path.open("w", newline="", encoding="utf-8", errors="backslashreplace", buffering=1)
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow(columns)

    def add(self, values: Iterable[Any]) -> None:
        self._writer.writerow(map(cell, values))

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
