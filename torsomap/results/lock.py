"""A result folder has one writer."""

import os
import sys
from pathlib import Path

from torsomap_core.errors import InputError
from torsomap_core.locking import try_lock


class FolderLock:
    """Held until ``close``, or until its process ends, however that happens. It leaves no file.

    Windows needs none: there a second writer cannot move the first one's open files aside.
    """

    def __init__(self, folder: Path) -> None:
        self._descriptor = None if sys.platform == "win32" else os.open(folder, os.O_RDONLY)
        if self._descriptor is not None and not try_lock(self._descriptor):
            self.close()
            raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder with --out.")

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
