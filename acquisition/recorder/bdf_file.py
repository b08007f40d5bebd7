"""One BDF+ file and its side files, written so that a crash at any moment leaves whole records."""

import errno
import os
import secrets
import threading
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

from acquisition.files.edf.description import describe, description_path, placed_layout
from acquisition.files.edf.encoder import Encoder, Record
from acquisition.files.edf.header import RECORD_COUNT_OFFSET, pack_field
from acquisition.files.edf.storage import Identity, plan_storage
from acquisition.files.edf.supplement import opening_line, supplement_path
from torsomap_core.frames.stream import Marker, RawBlock, SourceEvent, StreamInfo
from torsomap_core.layouts.table import write_layout
from torsomap_core.locking import try_lock

_SYNC_EVERY_S = 1.0


class BdfFile:
    """Takes the first free name of ``recording.bdf``, ``recording-2.bdf``... Any call may raise ``OSError``.

    The name is held by its ``.json``. The BDF file itself appears with its first record, so it is never empty.
    """

    def __init__(self, folder: Path, info: StreamInfo, settings: dict[str, Any]) -> None:
        self._info, self._settings = info, settings
        self.path = _reserve_name(folder)
        self.n_samples = 0
        self.is_clipped = False
        self._identity = Identity(secrets.token_hex(4), info.rate_hz, info.simulated)
        self._early: list[SourceEvent] = []
        self._first_sample = 0
        self._encoder: Encoder | None = None
        self._n_records = 0
        self._bdf: IO[bytes] | None = None
        self._supplement: IO[bytes] | None = None
        self._closing = threading.Event()
        self._sync_error: OSError | None = None
        # A sync can take seconds, during which records must still reach the kernel, where they outlive a kill.
        self._syncer = threading.Thread(target=self._keep_synced, name="recorder-sync", daemon=True)
        self._syncer.start()

    def write(self, event: SourceEvent) -> None:
        """Events carry the stream's sample indices; the file's count from the first block or gap."""
        if self._sync_error is not None:
            raise self._sync_error
        if self._encoder is None:
            self._early.append(event)
            if isinstance(event, RawBlock) and event.n_samples:
                self._begin(event)
            return
        for record in self._encoder.push(replace(event, first_sample=event.first_sample - self._first_sample)):
            self._append(self._encoder, record)

    def finish(self) -> None:
        """Write the last record, and have the disk confirm it all."""
        if self._encoder is not None:
            for record in self._encoder.finish():
                self._append(self._encoder, record)
        self._sync()

    def close(self) -> None:
        """After a failure too: what is on disk is left as whole records. A name that got no sample is given back."""
        self._closing.set()
        self._syncer.join()
        with suppress(OSError):
            if self._bdf is not None and self._encoder is not None and self._n_records:
                header = self._encoder.header
                self._bdf.truncate(header.n_bytes + self._n_records * header.record_bytes)
        opened = [file for file in (self._bdf, self._supplement) if file is not None]
        for file in opened:
            with suppress(OSError):
                file.close()
        if not self._n_records:
            for path in (*(Path(file.name) for file in opened), _layout_path(self.path), description_path(self.path)):
                with suppress(OSError):
                    path.unlink()

    def _begin(self, block: RawBlock) -> None:
        started = datetime.now().astimezone()
        self._first_sample = next(event.first_sample for event in self._early if not isinstance(event, Marker))
        description = describe(self._info, self._identity.key, self._first_sample, started, self._settings)
        description_path(self.path).write_bytes(description)
        if layout := placed_layout(self._info):
            write_layout(_layout_path(self.path), layout)
        storages = [plan_storage(channel, row) for channel, row in zip(self._info.channels, block.counts, strict=True)]
        in_header = replace(self._info.particulars, date=started.isoformat())  # other programs align files by it
        self._encoder = Encoder(storages, self._identity, in_header, filters=self._info.stated_filters)
        early, self._early = self._early, []
        for event in early:
            self.write(event)

    def _append(self, encoder: Encoder, record: Record) -> None:
        """The supplement, the record, then the count: at each step the files agree up to the count."""
        if record.supplement:
            if self._supplement is None:
                self._supplement = supplement_path(self.path).open("xb", buffering=0)
                _write_all(self._supplement, opening_line(self._identity.key))
            _write_all(self._supplement, record.supplement)
        if self._bdf is None:
            self._bdf = _create_whole(self.path, encoder.header.pack() + record.data)
        else:
            self._bdf.seek(0, os.SEEK_END)
            _write_all(self._bdf, record.data)
        self._bdf.seek(RECORD_COUNT_OFFSET)
        _write_all(self._bdf, pack_field(self._n_records + 1))
        self._n_records += 1
        self.n_samples += record.n_samples
        self.is_clipped |= record.is_clipped

    def _keep_synced(self) -> None:
        is_described = False
        try:
            while not self._closing.wait(_SYNC_EVERY_S):
                self._sync()
                if self._n_records and not is_described:
                    with description_path(self.path).open("ab") as description:
                        os.fsync(description.fileno())
                    is_described = True
        except OSError as error:
            self._sync_error = error

    def _sync(self) -> None:
        for file in (self._supplement, self._bdf):
            if file is not None:
                os.fsync(file.fileno())
        if self._bdf is not None and not os.fstat(self._bdf.fileno()).st_nlink:
            raise FileNotFoundError(errno.ENOENT, "the file was deleted")


def _layout_path(recording: Path) -> Path:
    return recording.with_suffix(".layout.csv")


def _reserve_name(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    numbers = count(1)
    while True:
        number = next(numbers)
        path = folder / ("recording.bdf" if number == 1 else f"recording-{number}.bdf")
        if not any(map(os.path.lexists, (path, supplement_path(path), _layout_path(path)))):
            with suppress(FileExistsError):
                description_path(path).touch(exist_ok=False)
                return path


def _create_whole(path: Path, data: bytes) -> IO[bytes]:
    """The file, open and locked. It is written under another name first, so that a kill cannot leave a stump."""
    part = Path(f"{path}.{secrets.token_hex(4)}.part")
    try:
        with part.open("xb", buffering=0) as file:
            _write_all(file, data)
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "another file took its name")
        part.rename(path)
    finally:
        part.unlink(missing_ok=True)
    file = path.open("r+b", buffering=0)
    try_lock(file.fileno())
    return file


def _write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered write may be short, as on a disk that is filling; the next one then raises."""
    view = memoryview(data)
    while view:
        view = view[file.write(view) :]
