"""A cohort's table: one row a recording."""

from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from torsomap.cohort.tasks import Task, plan
from torsomap.cohort.workers import on_cluster, on_local_cores
from torsomap.results.folder import make_folder
from torsomap.results.reading import read_summary
from torsomap.results.tables import CsvTable
from torsomap_core.errors import InputError
from torsomap_core.frames.micropotentials import LateForm
from torsomap_core.settings.settings import Settings

TABLE_NAME = "cohort.csv"
_PLAIN = ("n_leads", "rate_hz", "n_samples", "n_beats", "n_components")
_PARTICULARS = ("subject", "visit", "date", "notes")
_GROUPED = {
    "late": ("present", "absent", "indeterminate", "burden"),
    "saecg": ("fqrs_ms", "las40_ms", "rms40_uv", "noise_uv", "n_beats", "verdict", "reason"),
}
COLUMNS = (
    *("recording", "status", "error"),
    *_PLAIN,
    "bad_leads",
    *(f"{group}_{name}" for group, names in _GROUPED.items() for name in names),
    "folder",
    "doubts",
    *_PARTICULARS,
    *(f"late_{form}" for form in LateForm),
    *("late_pattern", "late_site", "late_note", "saecg_borderline"),
)


def analyze_cohort(
    inputs: Iterable[Path | str],
    out: Path | str,
    settings: Settings | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = False,
    progress: Callable[[Path, str, int, int], object] = lambda *_: None,
) -> list[dict[str, Any]]:
    """Analyse many recordings, and return the rows of ``cohort.csv``.

    Those done before with the same settings, and unchanged since, are not analysed again. A script must call this under
    ``if __name__ == "__main__"``, as local workers import it afresh.

    Parameters
    ----------
    inputs
        Recordings, and folders to search for them.
    out
        The folder for the table and a result folder for each recording.
    settings
        Shared by all the recordings.
    jobs
        How many local processes; by default one a core.
    scheduler
        The address of a Dask scheduler, to use in their place.
    report
        Also write each ``report.html``.
    progress
        Is given each recording, its outcome in words, and the numbers ended and planned.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out for one worker a core.")
    folder = Path(out)
    tasks = plan(map(Path, inputs), folder, settings or Settings(), report=report)
    make_folder(folder)
    rows = {task: row for task in tasks if task.is_done and (row := _row(task, ""))["status"] == "ok"}
    for n_done, task in enumerate(rows, 1):
        progress(task.recording, "done before", n_done, len(tasks))
    left = [task for task in tasks if task not in rows]
    try:
        with closing(on_cluster(left, scheduler) if scheduler and left else on_local_cores(left, jobs)) as outcomes:
            for task, error in outcomes:
                row = rows[task] = _row(task, error)
                progress(task.recording, row["error"] or _outcome(row), len(rows), len(tasks))
    finally:
        table = [rows.get(task) or _blank_row(task, "pending") for task in tasks]
        _write(folder / TABLE_NAME, table)
    return table


def _outcome(row: dict[str, Any]) -> str:
    return f"{row['n_beats']} beats" + (f"; in doubt ({row['doubts']})" if row["doubts"] else "")


def _blank_row(task: Task, status: str) -> dict[str, Any]:
    return {**dict.fromkeys(COLUMNS), "recording": str(task.recording), "status": status}


def _row(task: Task, error: str) -> dict[str, Any]:
    try:
        summary = {} if error else read_summary(task.folder)
    except InputError as unreadable:
        error = str(unreadable)
    if error:
        return {**_blank_row(task, "failed"), "error": error}
    commonest: dict[str, Any] = next(iter(summary.get("recurring", ())), {})
    return {
        **_blank_row(task, "ok"),
        **{name: summary[name] for name in _PLAIN},
        **{name: summary.get(name, "") for name in _PARTICULARS},
        "bad_leads": "; ".join(summary["bad_leads"]),
        **{f"{group}_{name}": summary[group][name] for group, names in _GROUPED.items() for name in names},
        "folder": f"recordings/{task.folder.name}",
        "doubts": "; ".join(f"{doubt['kind']}: {doubt['title']}" for doubt in summary.get("doubts", ())),
        **{f"late_{form}": count for form, count in summary.get("late_forms", {}).items()},
        "late_pattern": commonest.get("pattern"),
        "late_site": commonest.get("site_name"),
        "late_note": summary.get("late_note"),
        "saecg_borderline": summary["saecg"].get("borderline"),
    }


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    unfinished = path.with_suffix(".part")
    with closing(CsvTable(unfinished, COLUMNS)) as table:
        for row in rows:
            table.add(row[name] for name in COLUMNS)
    unfinished.replace(path)
