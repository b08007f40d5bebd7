"""A result folder has one writer."""

import os
import sys
from pathlib import Path

from torsomap_core.errors import InputError
from torsomap_core.locking import try_lock


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out.") from None


class FolderLock:
    """Held until ``close``, or until its process ends, however that happens. It leaves no file.

    Windows needs none: there a second writer cannot move the first one's open files aside.
    """

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        self._descriptor = None if sys.platform == "win32" else os.open(folder, os.O_RDONLY)
        if self._descriptor is not None and not try_lock(self._descriptor):
            self.close()
            raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder with --out.")

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
