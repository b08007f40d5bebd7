"""Runs a recording through conditioning and the micropotential stage, and sets the results beside the truth."""

import argparse
import runpy
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from acquisition.files.opening import open_recording
from acquisition.pipeline import Conditioner
from benchmarks.shared_data import DATA, SHARED
from processing.micropotentials.stage import Micropotentials
from processing.micropotentials.windows import WINDOW_MS
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import BeatResult, LateForm, Verdict
from torsomap_core.frames.recurrence import Recurrences, RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import RawBlock, StreamInfo
from torsomap_core.settings.conditioning import ConditioningSettings
from torsomap_core.settings.micropotentials import MicropotentialSettings
from torsomap_core.settings.source import SourceSettings

WARM_UP_S = 15
REACH_HEAD = "Form", "Stated, uV", "`present` with", "`absent` with", "`absent` in the worst recording"
_BLOCK_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Signal:
    """``potentials_uv`` is ``(n_leads, n_samples)``; ``truth`` has the rows of the stream tool's truth file."""

    info: StreamInfo
    potentials_uv: Floats
    truth: Floats


@dataclass(frozen=True, eq=False)
class Run:
    beats: list[Beat]
    results: list[BeatResult]
    saecg: Saecg | None
    recurring: tuple[RecurringLate, ...] = ()

    @property
    def figures(self) -> Floats:
        """``(n_beats, 6)``: filtered QRS, LAS40, RMS40, and the uncertainty of each."""
        names = "fqrs_ms", "las40_ms", "rms40_uv", "fqrs_sd_ms", "las40_sd_ms", "rms40_sd_uv"
        return np.array([[getattr(result.figures, name, np.nan) for name in names] for result in self.results])

    def stated_uv(self, start_ms: float, length_ms: float) -> float:
        """The median size that ``absent`` beats rule out, for activity that starts so long after the QRS offset."""
        absent = [result.late for result in self.results if result.late.verdict is Verdict.ABSENT]
        if start_ms > 0:
            sizes_uv = np.array([late.detectable_uv for late in absent]) * np.sqrt(WINDOW_MS / length_ms)
        else:
            inside = start_ms + length_ms < 0
            sizes_uv = [late.detectable_inside_uv if inside else late.detectable_tail_uv for late in absent]
        return float(np.nanmedian(np.array(sizes_uv, dtype=float)))

    def named(self, form: LateForm) -> Flags:
        return np.array([result.late.form is form for result in self.results])

    def without_beats(self) -> "Run":
        return replace(self, beats=[])

    def calls(self, verdict: Verdict) -> Flags:
        return np.array([result.late.verdict is verdict for result in self.results])

    def against(self, truth: Floats, warm_up_s: float = WARM_UP_S) -> tuple["Run", Floats]:
        """The result nearest each true beat after the warm-up, and those rows of the truth. A missed beat raises."""
        truth = truth[truth[:, 0] >= warm_up_s]
        errors_s = np.abs(np.array([result.qrs_onset_s for result in self.results]) - truth[:, :1])
        if errors_s.min(axis=1).max() > 0.15:
            raise RuntimeError("a beat was not detected")
        nearest = errors_s.argmin(axis=1)
        beats, results = [self.beats[at] for at in nearest], [self.results[at] for at in nearest]
        return replace(self, beats=beats, results=results), truth


def read_record(header: Path, layout: Path | None = None) -> tuple[StreamInfo, Floats]:
    with open_recording(SourceSettings(address=str(header), layout=layout and str(layout))) as recording:
        return recording.info, recording.info.leads_uv(recording.read())


@cache
def stream_tool() -> dict[str, Any]:
    """The tool's functions. Called in this process, as starting it anew would take longer than the analysis."""
    return runpy.run_path(str(SHARED / "tools" / "make_stream.py"))


def synthetic(body: str, seed: int, **options: float) -> Signal:
    """A recording from the stream tool, with only its layout given. Mains is 50 Hz for even seeds and 60 Hz for odd."""
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder) / body
        stream_tool()["make_stream"](DATA / "bodies" / body, stem, seed=seed, mains_hz=50 + 10 * (seed % 2), **options)
        info, potentials_uv = read_record(stem.with_suffix(".hea"), DATA / "bodies" / body / "layout.csv")
        return Signal(info, potentials_uv, np.loadtxt(f"{stem}.truth.csv", delimiter=",", skiprows=1))


@cache
def clinical_tool() -> dict[str, Any]:
    sys.path.append(str(SHARED / "tools"))  # it imports the stream tool
    return runpy.run_path(str(SHARED / "tools" / "make_clinical.py"))


def clinical(source: Path, seed: int, **options: Any) -> Signal:
    """A recording from the clinical tool, made from a body's folder or grafted on a PTB record."""
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder) / "case"
        clinical_tool()["make_clinical"](source, stem, seed=seed, mains_hz=50 + 10 * (seed % 2), **options)
        info, potentials_uv = read_record(stem.with_suffix(".hea"), source / "layout.csv" if source.is_dir() else None)
        return Signal(info, potentials_uv, np.genfromtxt(f"{stem}.truth.csv", delimiter=",", skip_header=1))


def condition(info: StreamInfo, potentials_uv: Floats) -> list[Beat]:
    counts = (potentials_uv - [[lead.offset] for lead in info.leads]) / [[lead.scale] for lead in info.leads]
    conditioner = Conditioner(info, ConditioningSettings(), with_samples=False)
    starts = range(0, counts.shape[1], _BLOCK_SAMPLES)
    frames = [frame for at in starts for frame in conditioner.push(RawBlock(at, counts[:, at : at + _BLOCK_SAMPLES]))]
    return [frame for frame in [*frames, *conditioner.flush()] if isinstance(frame, Beat)]


def analyse(info: StreamInfo, beats: list[Beat], *, learn_map: bool = True) -> Run:
    stage = Micropotentials(info, MicropotentialSettings(learn_map=learn_map))
    results = []
    for beat in beats:
        results.append(stage.push(beat))
        stage.follow_up(beat, results[-1], publish=False)
    final: dict[type, Any] = {type(frame): frame for frame in stage.finish()}
    return Run(beats, results, final.get(Saecg), final[Recurrences].potentials if Recurrences in final else ())


def area_under_roc(scores: Floats, carries: Flags) -> float:
    """A beat without a score (NaN) ranks lowest."""
    scores = np.nan_to_num(scores, nan=-np.inf)
    return float(stats.mannwhitneyu(scores[carries], scores[~carries]).statistic / carries.sum() / (~carries).sum())


def run_parts(description: str, *functions: Callable[[list[str], range], None], n_seeds: int) -> None:
    """The command line of a benchmark whose parts take bodies and seeds."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--bodies", nargs="+", default=["cinc2007", "ecgsim_male"])
    parser.add_argument("--seeds", type=int, default=n_seeds)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.bodies, range(options.first_seed, options.first_seed + options.seeds))


def share(flags: list[Flags]) -> str:
    joined = np.concatenate(flags)
    return f"{joined.mean():.1%} ({joined.sum()} of {len(joined)})".replace("%", " %") if len(joined) else "-"


def reach_cells(cases: list[tuple[float, Run, Floats]]) -> list[str]:
    """Of each recording's stated size, and its run and truth with a late potential of that size."""
    present, absent = (
        [run.calls(call)[truth[:, 2] > 0] for _, run, truth in cases] for call in (Verdict.PRESENT, Verdict.ABSENT)
    )
    size_uv = np.median([size_uv for size_uv, *_ in cases])
    return [f"{size_uv:.1f}", share(present), share(absent), share([max(absent, key=np.mean)])]
