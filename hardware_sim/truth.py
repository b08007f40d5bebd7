"""What the simulated heart really did, and the file that says so."""

import csv
import io
import json
import tempfile
import threading
import weakref
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from hardware_sim.settings import form_of
from torsomap_core.errors import InputError

TRUTH_FORMAT_VERSION = 1
_IN_MEMORY_BYTES = 200_000


@dataclass(frozen=True)
class TrueBeat:
    """Seconds count from the first sample. The late potential's fields are None in a beat without one."""

    qrs_onset_s: float
    qrs_offset_s: float
    kind: str
    pattern: str
    late: bool = False
    late_uv: float | None = None
    late_onset_s: float | None = None
    late_offset_s: float | None = None
    site_x_mm: float | None = None
    site_y_mm: float | None = None
    site_z_mm: float | None = None

    @property
    def late_form(self) -> str | None:
        """``tail``, ``after`` or ``inside``: a tail that a growing delay has detached is ``after``."""
        if self.late_onset_s is None or self.late_offset_s is None:
            return None
        return form_of(
            *(round(1000 * (at_s - self.qrs_offset_s), 1) for at_s in (self.late_onset_s, self.late_offset_s))
        )


_COLUMNS = [field.name for field in fields(TrueBeat)]
_HEADER = ",".join([*_COLUMNS, "format_version"]) + "\n"


class TruthLog:
    """The beats so far, as the rows of their file. A long run's rows wait on disk, so memory stays flat."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rows = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._rows.close)

    def add(self, beat: TrueBeat) -> None:
        row = ",".join(map(_cell, (*astuple(beat), TRUTH_FORMAT_VERSION)))
        with self._lock:
            self._rows.write(f"{row}\n".encode())

    @property
    def beats(self) -> list[TrueBeat]:
        return _parse(io.StringIO(self._text()))

    def write(self, path: Path) -> None:
        path.write_text(self._text(), encoding="utf-8")

    def _text(self) -> str:
        with self._lock:
            self._rows.seek(0)
            return _HEADER + self._rows.read().decode()


def read_truth(path: Path) -> list[TrueBeat]:
    """The beats of a truth file."""
    try:
        with path.open(encoding="utf-8", newline="") as lines:
            return _parse(lines)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a truth file ({error}). Make it with torsomap simulate.") from error


def write_account(
    truth_path: Path, scenario: dict[str, Any], n_samples: int, link: dict[str, int] | None = None
) -> None:
    """What is not about single beats, beside the truth file: the scenario played, and what its link lost."""
    account = {"format_version": TRUTH_FORMAT_VERSION, "n_samples": n_samples, "link": link, "scenario": scenario}
    truth_path.with_suffix(".json").write_text(json.dumps(account, indent=2) + "\n", encoding="utf-8")


def read_account(truth_path: Path) -> tuple[int, dict[str, int] | None]:
    """The number of samples played, and the link's account of them if there was a link."""
    account = json.loads(truth_path.with_suffix(".json").read_text(encoding="utf-8"))
    return account["n_samples"], account["link"]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:.5f}".rstrip("0").rstrip(".") if isinstance(value, float) else "" if value is None else str(value)


def _parse(lines: Iterable[str]) -> list[TrueBeat]:
    beats = []
    for row in csv.DictReader(lines):
        if int(row["format_version"]) > TRUTH_FORMAT_VERSION:
            raise ValueError(f"its format, {row['format_version']}, is from a later release")
        onset_s, offset_s, kind, pattern, late, *rest = (row[column] for column in _COLUMNS)
        numbers = (float(cell) if cell else None for cell in rest)
        beats.append(TrueBeat(float(onset_s), float(offset_s), kind, pattern, late == "1", *numbers))
    return beats
