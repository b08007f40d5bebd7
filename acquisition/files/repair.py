"""Mend an EDF, BDF or XDF file that was cut short. Whatever is taken off it is kept."""

import os
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from acquisition.files.binary import ByteFile, open_bytes
from acquisition.files.edf.annotations import record_onset_s
from acquisition.files.edf.header import RECORD_COUNT_OFFSET, Header, pack_field, read_header
from acquisition.files.formats.xdf_chunks import MAGIC, whole_chunks
from torsomap_core.errors import InputError
from torsomap_core.locking import try_lock

_COPY_BYTES = 1 << 20


@dataclass(frozen=True)
class Repair:
    """``cut_path`` holds the bytes taken off the end, if any. ``message`` tells a person what was found and done."""

    changed: bool
    message: str
    cut_path: Path | None = None


def repair_recording(path: str | Path) -> Repair:
    """Cut the file back to whole records and correct their count, in place. A sound file is not touched."""
    path = Path(path)
    with ExitStack() as files:
        file = open_bytes(path, files)
        if not try_lock(files.enter_context(path.open("rb")).fileno()):
            raise InputError(f"{path} is still being recorded. Stop the recording first.")
        if file.read(0, min(file.size, len(MAGIC))) == MAGIC:
            size = max((chunk.end for chunk in whole_chunks(file)), default=len(MAGIC))
            return _mend(file, size, None, f"{size} bytes of whole chunks")
        header = read_header(file)
        n_records = _count_sound_records(file, header)
        if not n_records:
            raise InputError(f"{path} holds no whole record, so there is nothing to recover. It is left as it is.")
        kept = f"{n_records * header.record_s:g} s in {n_records} records"
        size = header.n_bytes + n_records * header.record_bytes
        if n_records == header.n_records:
            return _mend(file, size, None, kept)
        return _mend(file, size, n_records, f"{kept} (its header said {header.n_records})")


def _count_sound_records(file: ByteFile, header: Header) -> int:
    """After a power cut the last records may be zeros. In an EDF+ file they show by having no time."""
    n_records = header.whole_records_in(file.size)
    clock = next((index for index, signal in enumerate(header.signals) if signal.is_annotations), None)
    while clock is not None and n_records and record_onset_s(header.read_signal(file, n_records - 1, clock)) is None:
        n_records -= 1
    return n_records


def _mend(file: ByteFile, size: int, n_records: int | None, kept: str) -> Repair:
    if size == file.size and n_records is None:
        return Repair(False, f"{file.path} is sound, with {kept}. Nothing was changed.")
    try:
        with file.path.open("r+b") as target:
            cut_path = _keep_tail(file, size) if size < file.size else None
            target.truncate(size)
            if n_records is not None:
                target.seek(RECORD_COUNT_OFFSET)
                target.write(pack_field(n_records))
            target.flush()
            os.fsync(target.fileno())
    except OSError as error:
        raise InputError(
            f"{file.path} cannot be mended: {error.strerror}. Repair a copy in a folder with room."
        ) from None
    tail = f" The {file.size - size} bytes after them are kept in {cut_path}." if cut_path else ""
    return Repair(True, f"Mended {file.path}: {kept}.{tail}", cut_path)


def _keep_tail(file: ByteFile, size: int) -> Path:
    names = (Path(f"{file.path}.cut{'' if number == 1 else f'-{number}'}") for number in count(1))
    path = next(name for name in names if not os.path.lexists(name))
    with path.open("xb") as tail:
        for at in range(size, file.size, _COPY_BYTES):
            tail.write(file.read(at, min(_COPY_BYTES, file.size - at)))
        tail.flush()
        os.fsync(tail.fileno())
    return path
