"""Which files a review may open. A result folder can come from anyone, and its summary can name any path."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from torsomap.results.origin import LAYOUT_FOLDER
from torsomap_core.errors import InputError
from torsomap_core.settings.files import FILE_SETTINGS


class Bounds:
    """The result folder and the folders that the user allows, with all below them; and the files beside a recording."""

    def __init__(self, folder: Path, allowed: Iterable[Path] = ()) -> None:
        self.folder, self.allowed = folder, tuple(allowed)
        self._trees = [folder.resolve(), *(path.resolve() for path in self.allowed)]

    def holds(self, path: Path) -> bool:
        """Links are followed, so one that leads out does not count."""
        return any(path.resolve().is_relative_to(tree) for tree in self._trees)

    def require(self, path: Path) -> Path:
        if not self.holds(path):
            raise InputError(
                f"{path} leads out of the result folder, to {path.resolve()}. Copy the file in, or give "
                f"--allow {path.resolve().parent}."
            )
        return path

    def places(self, name: str) -> list[Path]:
        """The files that a stored path may mean. It was typed in a working folder that is not known."""
        path = Path(name)
        if path.is_absolute():
            return [path]
        return [base / path for base in (self.folder, *self.folder.resolve().parents, Path.cwd())]

    def confine(self, settings: dict[str, Any], recording: Path | None) -> dict[str, str]:
        """Point each setting that names a file at that file, or unset it if that is lost or out of bounds.

        Returns why each was unset, under its dotted name.
        """
        from torsomap_core.layouts.catalogue import is_built_in

        beside = None if recording is None else recording.resolve().parent
        unset = {}
        for group, key in FILE_SETTINGS:
            name = settings.get(group, {}).get(key)
            if not isinstance(name, str) or (key == "layout" and is_built_in(name)):
                continue
            moved = [base / Path(name).name for base in (*self._trees, beside) if base is not None]
            kept = [self.folder / LAYOUT_FOLDER / Path(name).name] if key == "layout" else []
            found = [path for path in (*kept, *self.places(name)) if path.is_file()]
            found = found or [path for path in moved if path.is_file()]
            within = [path for path in found if self.holds(path) or path.resolve().parent == beside]
            settings[group][key] = str(within[0].resolve()) if within else None
            if not within:
                cause = "lies outside the result folder" if found else "was not found"
                where = found[0].parent if found else "and its folder"
                unset[f"{group}.{key}"] = f"{group}.{key}, {name}, {cause}. To use it, give --allow {where}"
        return unset
