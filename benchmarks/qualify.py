"""``torsomap qualify`` on simulated 102-channel amplifiers with hidden faults, and what their calibration is worth.

python -m benchmarks.qualify [faults] [calibration] [--seeds N]
"""

import argparse
import tempfile
import threading
from contextlib import redirect_stdout
from io import StringIO
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import torsomap
from benchmarks.device_rig import playing
from benchmarks.markdown import print_head, print_row
from hardware_sim.devices.player import Player
from hardware_sim.front_end import FrontEnd
from hardware_sim.scenario import Scenario
from hardware_sim.subject import Subject
from hardware_sim.wiring_up import wire_up
from torsomap.bench.playing import write_subject
from torsomap.qualify.running import run_qualification
from torsomap.tuning import use_one_blas_thread
from torsomap_core.qualification import Judgement, Qualification
from torsomap_core.settings.settings import Settings

SIGNALS = [
    {"kind": "shorted"},
    {"kind": "sine", "hz": 10, "peak_uv": 1000},
    {"kind": "square", "hz": 2, "seconds": 5},
    {"kind": "sweep", "hz": 5, "end_hz": 450},
    {"kind": "each", "peak_uv": 10_000, "seconds": 1},
]
FAILING: list[dict[str, Any]] = [
    {"gain": 0.93},
    {"gain": 1.07},
    {"gain": -1},
    {"gain": 0},
    {"noise_uv": 6},
    {"mains_uv": 15},
    {"offset_uv": 150_000},
    {"drift_uv_per_s": 80},
    {"saturation_uv": 2000},
    {"skew_us": 140},
    {"low_pass_hz": 100},
    {"low_pass_hz": 220, "low_pass_q": 2},
    {"notch_hz": 60},
    {"crosstalk_db": -36},
]
PASSING: list[dict[str, Any]] = [{"gain": 1.04}, {"noise_uv": 3}, {"crosstalk_db": -44}, {"crosstalk_db": -52}]


def flawed_amplifier(seed: int, n_leads: int = 102) -> tuple[dict[str, Any], set[str]]:
    """An amplifier with each fault on a channel drawn by lot, and the labels of the channels that should fail."""
    labels = [f"E{row + 1}" for row in np.random.default_rng(seed).permutation(n_leads)]
    faults = [{"leads": [label]} | fault for label, fault in zip(labels, FAILING + PASSING, strict=False)]
    swaps = [labels[-2:], labels[-4:-2]]
    usual = {"gain_spread": 0.02, "scan_us": 120, "noise_uv": 1, "shared_noise_uv": 0.5, "mains_uv": 0.5}
    usual |= {"offset_spread_uv": 5000, "crosstalk_db": -60, "seed": seed}
    return usual | {"faults": faults, "swaps": swaps}, {*labels[: len(FAILING)], *labels[-4:]}


def qualified(scenario: Scenario, folder: Path, *, through_pty: bool) -> tuple[Qualification, Judgement]:
    def run(source: Any) -> tuple[Qualification, Judgement]:
        settings = Settings.model_validate({"source": source})
        with redirect_stdout(StringIO()):
            return run_qualification(settings, folder / "qualified", sine_hz=10, sine_uv=1000, report=False)

    if not through_pty:
        return run({"address": str(write_subject(scenario, folder, threading.Event()))})
    player = Player(wire_up(Subject(scenario.subject), scenario), scenario.link.model_copy(update={"paced": False}))
    with playing(player):
        return run(player.source)


def errors(scenario: Scenario, faulty: set[str], found: Qualification, judgement: Judgement) -> dict[str, float]:
    """The largest error over channels. Filters and distortion change gain and delay: those channels are left out."""
    assert scenario.amplifier and found.noise and found.sine and found.inputs
    truth = FrontEnd(Subject(scenario.subject), scenario.amplifier)
    channels, shared_uv = truth.channels, scenario.amplifier.shared_noise_uv
    gain, skew_us = np.array([(each.gain, each.skew_us) for each in channels]).T
    noise_uv = np.array([np.hypot(np.hypot(each.noise_uv, each.mains_uv), shared_uv) for each in channels])
    plain = np.array([bool(c.gain and not (c.low_pass_hz or c.notch_hz or c.saturation_uv)) for c in channels])
    skew_error_us = (found.sine.skew_us - skew_us)[plain]
    carrier = np.argsort(truth.inputs)[truth.inputs - 1]  # the channel that shows the input before one's own
    rows = np.flatnonzero(plain & plain[carrier])
    crosstalk_db = found.inputs.crosstalk_db[rows, carrier[rows]] - [channels[row].crosstalk_db for row in rows]
    failed = {label for label, faults in zip(found.info.labels, judgement.faults, strict=True) if faults}
    return {
        "Gain, %": 100 * np.abs(found.gain[plain] / gain[plain] - 1).max(),
        "Noise, %": 100 * np.abs(found.noise.rms_uv / noise_uv - 1).max(),
        "Skew, µs": np.abs(skew_error_us - np.median(skew_error_us)).max(),
        "Crosstalk, dB": np.abs(crosstalk_db).max(),
        "Out of order": np.sum((found.inputs.carries != truth.inputs) & (gain != 0)),
        "Faulty that pass": len(faulty - failed),
        "Sound that fail": len(failed - faulty),
    }


def correctable_amplifier(seed: int, n_leads: int = 102) -> dict[str, Any]:
    """Gains up to 10 % off, a multiplexer that takes most of a period, three channels inverted, two pairs swapped."""
    labels = [f"E{row + 1}" for row in np.random.default_rng(seed).permutation(n_leads)]
    faults, swaps = [{"leads": labels[:3], "gain": -0.95}], [labels[3:5], labels[5:7]]
    usual = {"gain_spread": 0.1, "scan_us": 900, "noise_uv": 1, "offset_spread_uv": 5000, "crosstalk_db": -60}
    return usual | {"faults": faults, "swaps": swaps, "seed": seed}


def residue_and_site(
    subject: dict[str, Any], amplifier: dict[str, Any], folder: Path, calibration: Path | None
) -> tuple[Any, Any]:
    """Each beat's residue and late-potential site, with the wiring check off so that only the calibration mends."""
    subject = subject | {"late_potential": {"share": 1}, "noise": {"amplifier_uv": 0}}
    scenario = Scenario.model_validate({"subject": subject, "amplifier": amplifier})
    settings = Settings.model_validate({"conditioning": {"calibration": calibration, "wiring": "off"}})
    recording = write_subject(scenario, folder, threading.Event())
    beats = torsomap.analyze(recording, out=folder / recording.stem, settings=settings, report=False).beats
    return beats["residue_rms_uv"], np.column_stack([beats[f"late_site_{axis}_mm"] for axis in "xyz"])


def calibration_figures(
    seed: int, folder: Path, n_leads: int = 102, seconds: float = 30, *, with_control: bool = False
) -> dict[str, tuple[Any, Any]]:
    """Without and with the calibration: each beat's residue over the ideal amplifier's, and how far its site moved."""
    amplifier, subject = correctable_amplifier(seed, n_leads), {"n_leads": n_leads, "seed": seed}
    signals = [SIGNALS[1], SIGNALS[-1] | {"seconds": 0.5}]
    qualified(
        Scenario.model_validate({"subject": subject, "amplifier": amplifier, "signals": signals}),
        folder,
        through_pty=False,
    )
    subject |= {"seconds": seconds}
    ideal_uv, ideal_mm = residue_and_site(subject, {"noise_uv": 1, "seed": seed}, folder, None)
    figures = {}
    runs = {"without": (amplifier, None), "with": (amplifier, folder / "qualified")}
    if with_control:  # noise alone moves a single beat's site too
        runs["a second ideal amplifier"] = {"noise_uv": 1, "seed": seed + 1000}, None
    for name, (settings, calibration) in runs.items():
        residue_uv, site_mm = residue_and_site(subject, settings, folder, calibration)
        ratios, moves_mm = residue_uv / ideal_uv, np.linalg.norm(site_mm - ideal_mm, axis=1)
        figures[name] = ratios[np.isfinite(ratios)], moves_mm[np.isfinite(moves_mm)]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["faults", "calibration"])
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    use_one_blas_thread()
    seeds = range(1, arguments.seeds + 1)
    for number, (seed, way) in enumerate(product(seeds, ("file", "pty") * ("faults" in arguments.parts))):
        amplifier, faulty = flawed_amplifier(seed)
        scenario = Scenario.model_validate({"subject": {"seed": seed}, "amplifier": amplifier, "signals": SIGNALS})
        with tempfile.TemporaryDirectory() as folder:
            figures = errors(scenario, faulty, *qualified(scenario, Path(folder), through_pty=way == "pty"))
        if not number:
            print_head("Seed", "Through", *figures)
        print_row(seed, way, *(f"{value:.2g}" for value in figures.values()))
    if "calibration" in arguments.parts:
        print_head("Seed", "Calibration", "Residue over the ideal", "Sites within 5 mm", "Moved, mm: median, most")
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                for name, (ratios, moves_mm) in calibration_figures(seed, Path(folder), with_control=True).items():
                    sites = f"{np.median(moves_mm):.1f}, {moves_mm.max():.1f}" if len(moves_mm) else ""
                    within = f"{np.sum(moves_mm <= 5)} of {len(moves_mm)}"
                    print_row(seed, name, f"{ratios.min():.3f} to {ratios.max():.3f}", within, sites)


if __name__ == "__main__":
    main()
