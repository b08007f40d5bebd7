"""Where the files of a finished run are: in their folder, or in memory."""

import io
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from torsomap_core.errors import InputError

if TYPE_CHECKING:
    from acquisition.files.recording import Recording


@dataclass(frozen=True, eq=False)
class Store:
    """``files`` are by their paths within the folder, and serve where ``folder`` is None.

    ``reopen`` gives the recording of an analysis that this process made. ``summary_json`` is that file as it was when
    the run was loaded, which tells the run from a later one in the same folder.
    """

    folder: Path | None
    files: Mapping[str, bytes] = field(default_factory=dict)
    reopen: Callable[[], "Recording"] | None = None
    summary_json: bytes | None = None

    def require_same_run(self) -> None:
        if self.folder is None or self.summary_json is None:
            return
        if self.find("summary.json") is None or self.read("summary.json") != self.summary_json:
            raise InputError(
                f"{self.folder} no longer holds these results. A later run moves them to previous/N in it: "
                "open that with load_results, and give each analysis a folder of its own."
            )

    def names(self) -> list[str]:
        if self.folder is None:
            return sorted(self.files)
        paths = [*self.folder.glob("*.*"), *(self.folder / "arrays").rglob("*")]
        return sorted(path.relative_to(self.folder).as_posix() for path in paths if path.is_file())

    def find(self, name: str) -> Path | io.BytesIO | None:
        if self.folder is None:
            return io.BytesIO(self.files[name]) if name in self.files else None
        return path if (path := self.folder / name).exists() else None

    def read(self, name: str) -> bytes:
        try:
            return self.files[name] if self.folder is None else (self.folder / name).read_bytes()
        except OSError as error:
            raise InputError(
                f"{error.filename} cannot be read: {error.strerror}. Analyse the recording again."
            ) from None

    def write_to(self, folder: Path) -> None:
        for name in self.names():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(self.read(name))

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The folder; for files in memory, one that lasts as long as the ``with`` statement."""
        if self.folder is not None:
            yield self.folder
            return
        with tempfile.TemporaryDirectory(prefix="torsomap-") as name:
            self.write_to(Path(name))
            yield Path(name)
