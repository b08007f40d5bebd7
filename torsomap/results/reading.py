"""Reading a result folder back."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from torsomap.results.annotations import write_annotations
from torsomap.results.final_frames import read_final_frames
from torsomap.results.store import Store
from torsomap.results.summary import FORMAT_VERSION
from torsomap.results.tables import EVENT_COLUMNS
from torsomap.shadowing import require_ours
from torsomap_core.errors import InputError
from torsomap_core.frames.recurrence import RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.late_words import average_word
from torsomap_core.measures import MEASURES, N_FIRST_COLUMNS
from torsomap_core.tables.writer import plain_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A finished run, as ``analyze`` and ``load_results`` give it.

    Parameters
    ----------
    folder
        Where it is stored; None for results that are only in memory.
    summary
        The contents of ``summary.json``.
    beats
        An array for each column of ``beats.csv``. A number that is unavailable is NaN and such a text is empty, as in a
        column that is newer than the folder.
    """

    folder: Path | None
    summary: dict[str, Any]
    beats: dict[str, NDArray[Any]]
    _store: Store | None = None

    def __repr__(self) -> str:
        summary, verdicts = self.summary, Counter(self.beats["late_verdict"].tolist())
        counts = ", ".join(
            f"{verdicts[word]} {word}" for word in ("present", "absent", "indeterminate") if verdicts[word]
        )
        duration_s, saecg = summary["n_samples"] / summary["rate_hz"], summary["saecg"]
        parts = [
            f"{len(summary['labels'])} leads, {duration_s:.0f} s, {verdicts.total()} beats",
            counts and f"late potentials: {counts}",
            saecg["verdict"] and f"averaged ECG: {average_word(saecg['verdict'], borderline=saecg.get('borderline'))}",
            self.doubts and f"doubts: {', '.join(doubt.get('title', doubt['kind']) for doubt in self.doubts)}",
        ]
        return f"<Results of {Path(summary['source']).name}: {'; '.join(str(part) for part in parts if part)}>"

    @property
    def doubts(self) -> list[dict[str, Any]]:
        """Why the input may not be trusted: each has ``kind``, ``text`` and ``leads``. Empty for a sound recording."""
        return list(self.summary.get("doubts", ()))

    @property
    def recurring(self) -> tuple[RecurringLate, ...]:
        """The late potentials that recurred, the most frequent first, each with its own average, map and site."""
        return tuple(frame for frame in self._final_frames() if isinstance(frame, RecurringLate))

    @property
    def saecgs(self) -> tuple[Saecg, ...]:
        """Every signal average of the run, oldest first. A reset, or a change of the beat's shape, starts another."""
        return tuple(frame for frame in self._final_frames() if isinstance(frame, Saecg) and frame.n_beats)

    def array(self, name: str) -> NDArray[Any]:
        """A per-beat array such as ``late_map_uv``, or a field of a last frame such as ``average_0.potentials_uv``.

        Parameters
        ----------
        name
            A file in ``arrays/`` without its ending, or ``FRAME.FIELD``.
        """
        files, where = self._files, self.folder or "This analysis"
        if (found := files.find(f"arrays/{name}.npy")) is not None:
            return np.asarray(np.load(found, mmap_mode="r" if isinstance(found, Path) else None))
        earlier = files.find(f"arrays/{name.partition('.')[0]}.npz")  # an average that a reset ended
        if (found := earlier or files.find("arrays/final.npz")) is None:
            raise InputError(f"{where} has no array called {name!r}: its last frames could not be written.")
        with np.load(found) as final:
            if name not in final:
                names = [*(Path(each).stem for each in files.names() if each.endswith(".npy")), *final]
                raise InputError(f"{where} has no array called {name!r}. It has: {', '.join(names)}.")
            return np.asarray(final[name])

    def to_dataframe(self, table: str = "beats") -> "DataFrame":
        """The rows of ``beats.csv`` or of ``events.csv`` as a pandas data frame.

        Parameters
        ----------
        table
            ``beats``, or ``events`` for the markers, gaps, lead faults, alarms and doubts in order of time.
        """
        import pandas as pd

        if table not in ("beats", "events"):
            raise InputError(f"There is no table called {table!r}. The tables are beats and events.")
        columns = self.beats
        if table == "events":
            rows = list(csv.DictReader(io.StringIO(self._files.read("events.csv").decode(), newline="")))
            rows.sort(key=lambda row: float(row["time_s"]))
            columns = {name: _column(kind, [row[name] for row in rows]) for name, kind in EVENT_COLUMNS.items()}
        return pd.DataFrame(
            {
                name: pd.Series(map(plain_cell, values.tolist()), dtype=str) if values.dtype.kind == "U" else values
                for name, values in columns.items()
            }
        )

    def plot(self, kind: str = "beat", beat: int | None = None, *, times_ms: Sequence[float] = ()) -> "Figure":
        """Draw what ``torsomap figure`` draws, on a new pyplot figure.

        Parameters
        ----------
        kind
            ``beat``, ``map``, ``saecg``, ``late``, ``recurring``, ``integrals``, ``twelve-lead``, ``heart`` or
            ``trend``.
        beat
            A number from the ``beat`` column. Without one, the average beat is drawn.
        times_ms
            The instants that ``map`` shows, from the QRS onset.
        """
        require_ours("acquisition", "processing", "dashboard")
        from matplotlib import pyplot

        from dashboard.export.figures import draw
        from torsomap.figure_files import stored_exhibit
        from torsomap.review.stored import StoredRun

        with ExitStack() as held:
            folder, reopen = held.enter_context(self._files.on_disk()), self._files.reopen
            # The files named by an analysis of this process are the user's own, wherever they lie.
            allowed = {Path(path.resolve().anchor) for path in (folder, Path.cwd())} if reopen else ()
            run = held.enter_context(StoredRun(folder, allow=allowed, opened=reopen() if reopen else None))
            exhibit, figure = stored_exhibit(run, kind, beat, times_ms), pyplot.figure()
            try:
                return draw(kind, exhibit, figure)
            except BaseException:
                pyplot.close(figure)
                raise

    def plot_beat(self, beat: int | None = None) -> "Figure":
        """All leads of a beat with its late-potential estimate; without a number, of the average beat.

        Parameters
        ----------
        beat
            A number from the ``beat`` column.
        """
        return self.plot("beat", beat)

    def plot_map(self, beat: int | None = None, *, times_ms: Sequence[float] = ()) -> "Figure":
        """Potential maps through the QRS, or at ``times_ms`` from its onset. It needs a layout.

        Parameters
        ----------
        beat
            A number from the ``beat`` column; by default the average beat.
        times_ms
            The instants to show.
        """
        return self.plot("map", beat, times_ms=times_ms)

    def plot_saecg(self) -> "Figure":
        """The signal-averaged ECG, with its three standard figures."""
        return self.plot("saecg")

    def write_annotations(self, path: Path | str) -> None:
        """Write the beats as WFDB annotations: N, S if premature, / if paced, and Q if of another shape.

        Parameters
        ----------
        path
            A new file, named as the record and then the annotator, such as ``100.qrs``.
        """
        write_annotations(Path(path), self.beats, self.summary["rate_hz"])

    def save(self, folder: Path | str) -> None:
        """Write results that are only in memory as a result folder, which ``load_results`` reads.

        Parameters
        ----------
        folder
            One that is new or empty.
        """
        if self.folder is not None:
            raise InputError(f"These results are in {self.folder} already. Copy that folder.")
        try:
            if Path(folder).exists() and any(Path(folder).iterdir()):
                raise InputError(f"{folder} is not empty, and is never overwritten. Choose another folder.")
            self._files.write_to(Path(folder))
        except OSError as error:
            raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another folder.") from None

    def _final_frames(self) -> list[Any]:
        if (found := self._files.find("arrays/final.npz")) is None:
            raise InputError(f"The last frames of {self.folder or 'this analysis'} could not be written.")
        return read_final_frames(found)

    @property
    def _files(self) -> Store:
        store = self._store or Store(self.folder)
        store.require_same_run()
        return store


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
    """The results that ``analyze``, ``demo`` or ``run`` wrote to ``folder``.

    Parameters
    ----------
    folder
        A result folder of this release or an earlier one.
    """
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
    except (OSError, ValueError, KeyError, csv.Error) as error:
        raise InputError(f"{path} is not as torsomap wrote it ({error!r}). Analyse the recording again.") from None
    if len(rows) != (n_rows := summary.get("n_rows", summary.get("n_beats"))):
        raise InputError(
            f"{path} has {len(rows)} beats, and the summary beside it {n_rows}: they are not from one run. "
            "Analyse the recording again."
        )
    store = Store(Path(folder).absolute())
    return Results(Path(folder), summary, beats, replace(store, summary_json=store.read("summary.json")))


def _column(kind: type, cells: list[str | None]) -> NDArray[Any]:
    return np.array([kind(cell or ("nan" if kind is float else "")) for cell in cells], dtype=kind)
