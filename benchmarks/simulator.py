"""How human the simulated subject is, and what it costs: ``python -m benchmarks.simulator``."""

import json
import time
from collections.abc import Iterable

import numpy as np
from scipy import signal

from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA
from hardware_sim.scenario import demo_scenario
from hardware_sim.settings import RhythmSettings
from hardware_sim.subject import Subject, SubjectSettings
from torsomap_core.arrays import Floats

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
COST_SECONDS = 10


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    print_head(*header)
    for cells in rows:
        print_row(*cells)


def twelve_lead_amplitudes() -> None:
    cycle = Subject(SubjectSettings(layout="12lead")).model_cycle()
    (ra, la, ll, *chest), waves = cycle.potentials_uv, cycle.waves
    leads_uv = np.array([la - ra, ll - ra, *chest])
    qrs_uv = leads_uv[:, waves.qrs_onset : waves.qrs_offset]

    def extreme(part_uv: Floats) -> Floats:
        return np.take_along_axis(part_uv, np.abs(part_uv).argmax(axis=1)[:, None], axis=1)[:, 0]

    peaks_uv = {
        "P": extreme(leads_uv[:, waves.p_onset : waves.p_offset]),
        "R": qrs_uv.max(axis=1),
        "S": qrs_uv[:, 40:].min(axis=1),
        "T": extreme(leads_uv[:, waves.qrs_offset :]),
    }
    print_table(["mV", *LEADS], ([name, *(f"{uv / 1000:.2f}" for uv in row)] for name, row in peaks_uv.items()))


def singular_values() -> None:
    def row(name: str, qrs_uv: Floats) -> list[str]:
        values = np.linalg.svd(qrs_uv - qrs_uv.mean(axis=0), compute_uv=False)
        beyond_three = np.sqrt(np.sum(values[3:] ** 2) / np.sum(values**2))
        return [name, *(f"{value:.3f}" for value in values[1:8] / values[0]), f"{100 * beyond_three:.1f} %"]

    rows = []
    for body in ("cinc2007", "ecgsim_male"):
        folder = DATA / "bodies" / body
        onset, offset = json.loads((folder / "info.json").read_text())["qrs_ms"]
        rows.append(
            row(f"`{body}`, measured", np.loadtxt(folder / "beat_uv.csv", delimiter=",", skiprows=1)[onset:offset].T)
        )
        cycle = Subject(SubjectSettings(layout=str(folder / "layout.csv"))).model_cycle()
        rows.append(
            row("simulated on its electrodes", cycle.potentials_uv[:, cycle.waves.qrs_onset : cycle.waves.qrs_offset])
        )
    print_table(["QRS", *(f"s{k}/s1" for k in range(2, 9)), "RMS beyond 3"], rows)


def high_frequency_content() -> None:
    band = signal.butter(4, [40, 250], "band", fs=1000, output="sos")
    rhythms = {
        "sinus": RhythmSettings(),
        "left block": RhythmSettings(block="left"),
        "right block": RhythmSettings(block="right"),
        "paced": RhythmSettings(kind="paced"),
    }
    rows = []
    for name, rhythm in rhythms.items():
        cycle = Subject(SubjectSettings(rhythm=rhythm)).model_cycle()
        potentials_uv, waves = cycle.potentials_uv - cycle.potentials_uv.mean(axis=0), cycle.waves
        backward_uv = signal.sosfilt(band, potentials_uv[:, ::-1])[:, ::-1]
        parts_uv = (
            signal.sosfilt(band, potentials_uv)[:, waves.p_onset : waves.p_offset],
            backward_uv[:, waves.qrs_onset : waves.qrs_offset],
            backward_uv[:, waves.qrs_offset + 1 : waves.qrs_offset + 41],
        )
        rows.append([name, *(f"{np.sqrt(np.mean(part**2, axis=1)).max():.2f}" for part in parts_uv)])
    print_table(["40-250 Hz, strongest lead, uV RMS", "P", "QRS", "40 ms after the QRS"], rows)


def cost() -> None:
    rows = []
    for n_leads, rate_hz in ((102, 1000), (256, 2048), (512, 16_384)):
        started_s = time.process_time()
        subject = Subject(demo_scenario(n_leads, rate_hz).subject)
        marks_s = [time.process_time()]
        for _ in range(100 * COST_SECONDS):
            subject.read(rate_hz // 100)
            marks_s.append(time.process_time())
        reads_s = np.diff(marks_s)
        share = f"{100 * reads_s.sum() / COST_SECONDS:.0f} %"
        rows.append(
            [f"{n_leads} at {rate_hz} Hz", f"{marks_s[0] - started_s:.2f} s", share, f"{1000 * reads_s.max():.0f} ms"]
        )
    print_table(["Leads", "CPU to start", "Share of a core", "Longest 10 ms read"], rows)


if __name__ == "__main__":
    cost()
    twelve_lead_amplitudes()
    singular_values()
    high_frequency_content()
