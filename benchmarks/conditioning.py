"""Beats, lead states and cost on recordings made from the measured bodies, and beat counts on the PTB records.

python -m benchmarks.conditioning [--seeds N] [--seconds S]
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.beats import TOLERANCE_MS, conditioned, pair_up
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA, make_stream
from torsomap_core.frames.beats import Beat, LeadReport, LeadState

BODIES = ("cinc2007", "ecgsim_male", "utah_cage")
LATE_UV = 20


def print_body(body: str, noise_uv: float, n_seeds: int, seconds: float) -> None:
    """Odd seeds have 60 Hz mains and even ones 50 Hz. Half of the beats carry a late potential."""
    n_true = n_found = n_called_bad = 0
    errors_ms, cpu_s = [], 0.0
    for seed in range(n_seeds):
        with tempfile.TemporaryDirectory() as folder:
            options = {"seconds": seconds, "noise_uv": noise_uv, "late_uv": LATE_UV, "mains_hz": 50 + 10 * (seed % 2)}
            stem = make_stream(body, Path(folder), seed=seed, **options)
            truth_ms = 1000 * np.loadtxt(f"{stem}.truth.csv", delimiter=",", skiprows=1, usecols=(0, 1))
            began_s = time.process_time()
            frames = list(conditioned(stem))
            cpu_s += time.process_time() - began_s
        beats = [frame for frame in frames if isinstance(frame, Beat)]
        limits_ms = np.array([(beat.qrs_onset_sample, beat.qrs_offset_sample) for beat in beats])  # at 1 kHz
        pairs = pair_up(truth_ms[:, 0], limits_ms[:, 0], TOLERANCE_MS)
        errors_ms += [limits_ms[ours] - truth_ms[true] for true, ours in pairs]
        n_true, n_found = n_true + len(truth_ms), n_found + len(beats)
        states = np.array([frame.states for frame in frames if isinstance(frame, LeadReport)])
        n_called_bad += int((states != LeadState.GOOD).any(axis=0).sum())
    limits = [f"{np.mean(errors):.1f} ± {np.std(errors):.1f}" for errors in np.transpose(errors_ms)]
    counts = n_true, n_true - len(errors_ms), n_found - len(errors_ms), n_called_bad
    print_row(body, noise_uv, *counts, *limits, f"{1000 * cpu_s / n_true:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    counts = "Beats", "Missed", "Invented", "Leads ever called bad"
    print_head("Body", "Noise uV", *counts, "Onset error ms", "Offset error ms", "CPU ms a beat")
    for body, noise_uv in itertools.product(BODIES, (5, 30)):
        print_body(body, noise_uv, arguments.seeds, arguments.seconds)
    print_head("PTB record", "Beats", "In family 0", "QRS ms")
    for path in sorted((DATA / "ptbdb").glob("*.hea")):
        beats = [frame for frame in conditioned(path) if isinstance(frame, Beat)]
        widths_ms = [beat.qrs_offset_sample - beat.qrs_onset_sample for beat in beats if beat.family == 0]
        print_row(path.stem, len(beats), len(widths_ms), f"{np.mean(widths_ms):.0f} ± {np.std(widths_ms):.1f}")


if __name__ == "__main__":
    main()
