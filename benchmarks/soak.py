"""Long runs: the live chain in real time, or hours of simulated signal through the stages at full speed."""

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.live_run import watch_demo
from benchmarks.markdown import print_head, print_row
from hardware_sim.scenario import demo_scenario
from hardware_sim.subject import Subject
from torsomap.offline import Analysis
from torsomap.results.folder import ResultFolder
from torsomap.results.reading import load_results
from torsomap_core.frames.stream import RawBlock
from torsomap_core.settings.settings import Settings

RATE_HZ = 1000
N_PARTS = 6


def live(minutes: float, n_leads: int) -> None:
    run = watch_demo(60 * minutes, n_leads, RATE_HZ, "--no-browser", "--port=0")
    for name in ("n_samples", "lost_samples", "n_beats", "skipped_beats", "restarts", "latency_ms"):
        print(f"{name}: {run.summary[name]}")
    print(f"true beats: {run.n_true_beats}")
    rows = {f"{role}, MB": usage[:, 2] for role, usage in run.usage.items()}
    _print_parts({**rows, "QRS onset error, ms": run.onset_errors_ms})


def full_speed(hours: float, n_leads: int) -> None:
    """The simulator feeds the stages directly: as a file, eight hours of 102 leads would be 9 GB."""
    subject, settings = Subject(demo_scenario(n_leads, RATE_HZ, 3600 * hours).subject), Settings()
    analysis, n_samples, memory_mb, started = Analysis(subject.info, settings), 0, [], time.process_time()
    with tempfile.TemporaryDirectory() as out, closing(ResultFolder(Path(out), subject.info, report=True)) as folder:
        while (block := RawBlock(n_samples, subject.read(2 * RATE_HZ).counts)).n_samples:
            n_samples += block.n_samples
            for frame in analysis.push(block):
                folder.add(frame)
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
        for frame in analysis.finish(heavy=True):
            folder.add(frame)
        folder.finish(folder.summary.as_dict(settings, n_samples))
        beats = load_results(out).beats
    truth = subject.truth
    print(f"{n_samples} samples in {time.process_time() - started:.0f} s of CPU, the simulator's included")
    print(f"beats found: {len(beats['beat'])}; true beats: {len(truth)}")
    true_onsets_s = np.array([beat.qrs_onset_s for beat in truth])
    nearest = np.searchsorted((true_onsets_s[1:] + true_onsets_s[:-1]) / 2, beats["qrs_onset_s"])
    late, present = np.array([beat.late for beat in truth])[nearest], beats["late_verdict"] == "present"
    _print_parts(
        {
            "memory, MB": np.array(memory_mb),
            "QRS onset error, ms": 1000 * (beats["qrs_onset_s"] - true_onsets_s[nearest]),
            "present, with a late potential, %": 100.0 * present[late],
            "present, without one, %": 100.0 * present[~late],
        }
    )


def _print_parts(rows: dict[str, np.ndarray]) -> None:
    print_head("Mean over each sixth of the run", *(str(part + 1) for part in range(N_PARTS)))
    for name, values in rows.items():
        print_row(name, *(f"{part.mean():.1f}" for part in np.array_split(values, N_PARTS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--live-minutes", type=float)
    length.add_argument("--full-speed-hours", type=float)
    parser.add_argument("--leads", type=int, default=102)
    arguments = parser.parse_args()
    if arguments.live_minutes:
        live(arguments.live_minutes, arguments.leads)
    else:
        full_speed(arguments.full_speed_hours, arguments.leads)


if __name__ == "__main__":
    main()
