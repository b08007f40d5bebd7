"""The header of an EDF or BDF file, read and written from one table of fields."""

import math
import re
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import accumulate

from acquisition.files.binary import ByteFile
from acquisition.files.contents import MAX_FILE_CHANNELS
from torsomap_core.errors import InputError

RECORD_COUNT_OFFSET = 236
MAX_RECORD_BYTES = 1 << 28
_BLOCK_BYTES = 256
_BDF_VERSION, _EDF_VERSION = b"\xffBIOSEMI", b"0       "
_FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class SignalHeader:
    """In the file's order. Limits stay text, so that an odd one fails only where it is used."""

    label: str
    transducer: str
    unit: str
    physical_min: str
    physical_max: str
    digital_min: str
    digital_max: str
    prefilter: str
    samples_per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    """``n_records`` is what the header claims; -1 means that its writer never said."""

    sample_bytes: int
    recording: str
    start_date: str
    start_time: str
    variant: str
    n_records: int
    record_s: float
    signals: tuple[SignalHeader, ...]
    patient: str = "X X X X"

    @property
    def n_bytes(self) -> int:
        return _BLOCK_BYTES * (len(self.signals) + 1)

    @cached_property
    def signal_offsets(self) -> list[int]:
        """Where each signal starts in a record, and last where the record ends."""
        return [0, *accumulate(signal.samples_per_record * self.sample_bytes for signal in self.signals)]

    @property
    def record_bytes(self) -> int:
        return self.signal_offsets[-1]

    def whole_records_in(self, file_bytes: int) -> int:
        return (file_bytes - self.n_bytes) // self.record_bytes

    def read_signal(self, file: ByteFile, record: int, signal: int) -> bytes:
        first, last = self.signal_offsets[signal : signal + 2]
        return file.read(self.n_bytes + record * self.record_bytes + first, last - first)

    def pack(self) -> bytes:
        duration = f"{self.record_s:.6f}"[:8].rstrip("0").rstrip(".")
        fields = (self.patient, self.recording, self.start_date, self.start_time, self.n_bytes, self.variant)
        general = zip((*fields, self.n_records, duration, len(self.signals)), _FILE_WIDTHS[1:], strict=True)
        columns = zip(
            zip(*((*astuple(signal), "") for signal in self.signals), strict=True), _SIGNAL_WIDTHS, strict=True
        )
        return b"".join(
            [
                _BDF_VERSION if self.sample_bytes == 3 else _EDF_VERSION,
                *(pack_field(value, width) for value, width in general),
                *(pack_field(value, width) for values, width in columns for value in values),
            ]
        )


def pack_field(value: object, width: int = 8) -> bytes:
    """Printable ASCII, cut or padded to ``width``."""
    text = str(value).replace("µ", "u").replace("μ", "u")
    return re.sub(r"[^ -~]", "_", text)[:width].ljust(width).encode("ascii")


def read_header(file: ByteFile) -> Header:
    start = file.read(0, min(file.size, _BLOCK_BYTES))
    if not start.startswith((_BDF_VERSION, b"0 ")):
        raise InputError(f"{file.path} is not an EDF or BDF file: it does not begin like one. Check the file.")
    _, patient, recording, date, time, size, variant, count, duration, n_text = _split(
        file.read(0, _BLOCK_BYTES), _FILE_WIDTHS
    )
    n_signals = int(parse_field(file, n_text, "signal count", 1))
    if n_signals > MAX_FILE_CHANNELS:
        raise InputError(f"{file.path} has {n_signals} signals; at most {MAX_FILE_CHANNELS} are read. Export fewer.")
    if parse_field(file, size, "header size") != _BLOCK_BYTES * (n_signals + 1):
        raise InputError(
            f"{file.path} has a header of {size} bytes, which {n_signals} signals cannot. Export it again."
        )
    widths = tuple(width for width in _SIGNAL_WIDTHS for _ in range(n_signals))
    cells = _split(file.read(_BLOCK_BYTES, _BLOCK_BYTES * n_signals), widths)
    signals = []
    for index in range(n_signals):
        label, transducer, unit, low, high, lowest, highest, prefilter, length, _ = cells[index::n_signals]
        n_samples = int(parse_field(file, length, f"samples a record of {label}", 1))
        signals.append(SignalHeader(label, transducer, unit, low, high, lowest, highest, prefilter, n_samples))
    header = Header(
        sample_bytes=3 if start.startswith(_BDF_VERSION) else 2,
        recording=recording,
        start_date=date,
        start_time=time,
        variant=variant,
        n_records=int(count) if re.fullmatch(r"\+?[0-9]+", count) else -1,
        record_s=parse_field(file, duration, "record duration", 1e-7),
        signals=tuple(signals),
        patient=patient,
    )
    if header.record_bytes > MAX_RECORD_BYTES:
        raise InputError(
            f"{file.path} claims records of {header.record_bytes} bytes; at most {MAX_RECORD_BYTES} are read. "
            "Export it again with shorter records."
        )
    return header


def parse_field(file: ByteFile, text: str, name: str, lowest: float = -1e30, highest: float = 1e30) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise InputError(f"{file.path} has a damaged header: its {name} is {text!r}. Copy or export it again.")
    return value


def _split(data: bytes, widths: tuple[int, ...]) -> list[str]:
    cells = []
    for start, width in zip(accumulate(widths, initial=0), widths, strict=False):
        cell = data[start : start + width].strip(b" \0")
        try:
            cells.append(cell.decode("utf-8"))
        except UnicodeDecodeError:
            cells.append(cell.decode("latin-1"))  # the standard says ASCII, but µV is common
    return cells
