"""Figures of a finished run, for ``torsomap figure`` and the review page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dashboard.export.exhibit import KINDS, KINDS_OF_THE_RUN, Exhibit
from dashboard.figures.panel import required
from torsomap.review.stored import StoredRun
from torsomap_core.errors import InputError
from torsomap_core.frames.heart import HeartGeometry, HeartResult
from torsomap_core.frames.micropotentials import Verdict


def stored_exhibit(
    run: StoredRun, kind: str, beat: int | None = None, times_ms: Sequence[float] = (), family: int = 0
) -> Exhibit:
    """What a figure of this kind needs, and no more.

    Parameters
    ----------
    run
        The open result folder.
    kind
        One of ``KINDS``.
    beat
        A number from the ``beat`` column of ``beats.csv``. Without one, the dominant family's average is drawn, or for
        ``late`` the beat with the most evidence.
    times_ms
        The instants that ``map`` shows, from the QRS onset.
    family
        Whose average is drawn without a beat, if not the dominant one's.
    """
    if kind not in KINDS:
        raise InputError(f"There is no figure called {kind!r}. The kinds are {', '.join(KINDS)}.")
    if len(times_ms) and kind != "map":
        raise InputError(f"Only the figure called map shows instants, so {kind} takes no times.")
    doubts = tuple(doubt["title"] for doubt in run.summary.get("doubts", ()))
    exhibit = Exhibit(
        run.info, saecg=run.findings.saecg, beats=run.beats.columns, times_ms=tuple(times_ms), doubts=doubts
    )
    if kind in KINDS_OF_THE_RUN:
        if beat is not None:
            raise InputError(f"The figure called {kind} is of the whole run, so it takes no beat.")
        return replace(exhibit, recurring=run.findings.recurrences.potentials if run.findings.recurrences else ())
    if kind == "late":
        return replace(exhibit, result=run.result(_clearest_beat(run) if beat is None else beat))
    if beat is None:
        average, maps = run.findings.average_with_maps(family)
        why_not = "The run ended with no average of the dominant family. Choose a beat."
        exhibit = replace(exhibit, cycle=required(average, why_not), maps=maps)
    else:
        exhibit = replace(exhibit, result=run.result(beat), cycle=run.cycle(beat))
    if kind == "heart":
        frames = run.heart(beat, family=family)
        geometry = next(frame for frame in frames if isinstance(frame, HeartGeometry))
        return replace(exhibit, geometry=geometry, heart=next(each for each in frames if isinstance(each, HeartResult)))
    if kind in ("integrals", "twelve-lead") and exhibit.maps is None and exhibit.cycle is not None:
        return replace(exhibit, maps=run.maps(exhibit.cycle))
    return exhibit


def _clearest_beat(run: StoredRun) -> int:
    columns = run.beats.columns
    beats = zip(columns["late_verdict"], columns["late_score"], columns["beat"], strict=True)
    judged = [
        (verdict == Verdict.PRESENT, score, beat) for verdict, score, beat in beats if verdict != Verdict.INDETERMINATE
    ]
    return int(required(max(judged, default=None), "No beat of this run was judged for a late potential.")[2])


def write_figure(run: StoredRun, kind: str, out: Path, beat: int | None = None, times_ms: Sequence[float] = ()) -> None:
    """Draw a figure in the format of the file's ending. The file is written only once the figure is whole."""
    from dashboard.export.figures import render

    contents = render(kind, stored_exhibit(run, kind, beat, times_ms), out.suffix)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(contents)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
