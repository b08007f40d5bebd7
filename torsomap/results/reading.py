"""Reading a result folder back."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torsomap.results.summary import FORMAT_VERSION
from torsomap_core.errors import InputError
from torsomap_core.measures import MEASURES, N_FIRST_COLUMNS


@dataclass(frozen=True, eq=False)
class Results:
    """A finished run: ``summary`` as in ``summary.json``, and ``beats`` with an array for each column of ``beats.csv``.

    A number that is unavailable is NaN, and such a text is empty, as in a column that is newer than the folder.
    """

    folder: Path
    summary: dict[str, Any]
    beats: dict[str, NDArray[Any]]

    @property
    def doubts(self) -> list[dict[str, Any]]:
        """Why the input may not be trusted: each has ``kind``, ``text`` and ``leads``. Empty for a sound recording."""
        return list(self.summary.get("doubts", ()))

    def array(self, name: str) -> NDArray[Any]:
        """A per-beat array such as ``late_map_uv``, or a field of a last frame such as ``average_0.potentials_uv``."""
        folder = self.folder / "arrays"
        if (path := folder / f"{name}.npy").exists():
            return np.asarray(np.load(path, mmap_mode="r"))
        earlier = folder / f"{name.partition('.')[0]}.npz"  # an average that a reset ended
        if not (earlier.exists() or (folder / "final.npz").exists()):
            raise InputError(f"{self.folder} has no array called {name!r}: its last frames could not be written.")
        with np.load(earlier if earlier.exists() else folder / "final.npz") as final:
            if name not in final:
                names = [*sorted(path.stem for path in folder.glob("*.npy")), *final]
                raise InputError(f"{self.folder} has no array called {name!r}. It has: {', '.join(names)}.")
            return np.asarray(final[name])


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = int(summary["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}). Give the --out folder of a finished run.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}; this torsomap reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return dict(summary)


def load_results(folder: Path | str) -> Results:
    """The results that ``analyze``, ``demo`` or ``run`` wrote to ``folder``."""
    summary = read_summary(Path(folder))
    path = Path(folder) / "beats.csv"
    try:
        with path.open(newline="", encoding="utf-8") as file:
            reader = csv.DictReader(file)
            rows = list(reader)
        stored = reader.fieldnames or ()
        if missing := [measure.name for measure in MEASURES[:N_FIRST_COLUMNS] if measure.name not in stored]:
            raise KeyError(missing[0])
        beats = {measure.name: _column(measure.kind, [row.get(measure.name) for row in rows]) for measure in MEASURES}
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not as torsomap wrote it ({error!r}). Analyse the recording again.") from None
    if len(rows) != (n_rows := summary.get("n_rows", summary.get("n_beats"))):
        raise InputError(
            f"{path} has {len(rows)} beats, and the summary beside it {n_rows}: they are not from one run. "
            "Analyse the recording again."
        )
    return Results(Path(folder), summary, beats)


def _column(kind: type, cells: list[str | None]) -> NDArray[Any]:
    return np.array([kind(cell or ("nan" if kind is float else "")) for cell in cells], dtype=kind)
