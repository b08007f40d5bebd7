"""Read the public sample files beside their reference libraries, judge unlabelled ones, and read long ones."""

import logging
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pyedflib
import pyxdf
import wfdb

import torsomap
from acquisition.files.opening import open_recording
from acquisition.files.units import microvolts_per
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA
from tests.acquisition.files import lab_files
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.layouts.labels import electrode_labels, label_key
from torsomap_core.settings.source import SourceSettings

N_LEADS = 32
LABELS = list(electrode_labels(N_LEADS))


@dataclass(frozen=True)
class Reference:
    label: str
    rate_hz: float
    unit: str
    values: Floats


@dataclass(frozen=True)
class Comparison:
    """``error`` is the largest difference over all channels, as a share of the channel's peak."""

    library: str
    n_channels: int
    error: float
    verdict: str


def find_recordings(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".edf", ".bdf", ".xdf", ".hea"))


def read_reference(path: Path) -> tuple[str, list[Reference]]:
    if path.suffix == ".hea":
        record = wfdb.rdrecord(path.with_suffix(""))
        columns = zip(record.sig_name, record.units, record.p_signal.T, strict=True)
        return "wfdb", [Reference(label, record.fs, unit, values) for label, unit, values in columns]
    if path.suffix == ".xdf":
        streams = [s for s in pyxdf.load_xdf(path)[0] if s["info"]["channel_format"] != ["string"]]
        return "pyxdf", [
            Reference("*", float(stream["info"]["nominal_srate"][0]), "", values)
            for stream in streams
            if len(stream["time_stamps"])
            for values in stream["time_series"].T
        ]
    try:
        with pyedflib.EdfReader(str(path)) as edf:
            return "pyEDFlib", [
                Reference(label, edf.getSampleFrequency(row), edf.getPhysicalDimension(row), edf.readSignal(row))
                for row, label in enumerate(edf.getSignalLabels())
            ]
    except OSError:  # it refuses BioSemi's own files; MNE masks their status word, which is therefore left out
        raw = mne.io.read_raw(path, verbose="error").pick("eeg")
        rows = zip(raw.ch_names, raw.get_data(), strict=True)
        return "MNE", [Reference(label, raw.info["sfreq"], "V", values) for label, values in rows]


def compare(path: Path) -> Comparison:
    """Every channel, at every rate, as --channels reaches it; and what an analysis says with no option given."""
    with warnings.catch_warnings(action="ignore"):
        library, references = read_reference(path)
    errors = []
    for rate_hz in {reference.rate_hz for reference in references}:
        group = [reference for reference in references if reference.rate_hz == rate_hz]
        unit = None if group[0].unit else "uV"
        with open_recording(SourceSettings(address=str(path), channels=(group[0].label,), unit=unit)) as recording:
            for channel, counts, reference in zip(recording.info.channels, recording.read(), group, strict=False):
                ours = (counts * channel.scale + channel.offset) * (microvolts_per(channel.unit) or 1)
                theirs = reference.values * (microvolts_per(reference.unit) or 1)
                is_alike = recording.info.rate_hz == rate_hz and np.array_equal(np.isnan(ours), np.isnan(theirs))
                errors.append(np.nanmax(np.abs(ours - theirs)) / np.nanmax(np.abs(theirs)) if is_alike else np.inf)
    error = max(errors) if len(errors) == len(references) else np.inf
    return Comparison(library, len(errors), error, _verdict(path))


def _verdict(path: Path) -> str:
    try:
        with open_recording(SourceSettings(address=str(path))) as recording:
            recording.info.require_analysable()
            return f"leads {', '.join(recording.info.labels)}"
    except InputError as error:
        return "refused: " + str(error).removeprefix(f"{path} ").split(" (")[0].split(". ")[0]


def judge_unlabelled(folder: str) -> tuple[int, int, int]:
    """A database's records without labels: all, those whose 12 leads are named, and those that lose a lead."""
    paths, n_named, n_reduced = sorted((DATA / folder).glob("*.hea")), 0, 0
    for path in paths:
        with open_recording(SourceSettings(address=str(path))) as recording:
            info = recording.info
            bare = torsomap.open_recording(recording.read_uv(), rate_hz=info.rate_hz, unit="uV").info
        n_named += list(map(label_key, bare.labels[:12])) == list(map(label_key, info.labels[:12]))
        n_reduced += bare.n_leads < info.n_leads
    return len(paths), n_named, n_reduced


def _write_wfdb(folder: Path, values_uv: Floats) -> Path:
    wfdb.wrsamp("a", 250, ["uV"] * N_LEADS, LABELS, p_signal=values_uv.T, fmt=["32"] * N_LEADS, write_dir=str(folder))
    return folder / "a.hea"


def _write_fif(folder: Path, values_uv: Floats) -> Path:
    raw = mne.io.RawArray(values_uv / 1e6, mne.create_info(LABELS, 250, "ecg"), verbose="error")
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


WRITERS: dict[str, Callable[[Path, Floats], Path]] = {
    "WFDB": _write_wfdb,
    "BrainVision": lambda folder, values: lab_files.brainvision(folder / "a.vhdr", values, LABELS),
    "Poly5": lambda folder, values: lab_files.poly5(folder / "a.poly5", values, LABELS, ["uV"] * N_LEADS),
    "MAT 7.3": lambda folder, values: lab_files.save_mat(folder / "a.mat", {"data_uv": values, "fs": 250.0}, "7.3"),
    "FIF, through MNE": _write_fif,
    "LabChart MAT, 3 leads": lambda folder, x: lab_files.save_mat(
        folder / "a.mat", lab_files.labchart_variables([x[:3]])
    ),
    "FieldTrip, 3 leads": lambda folder, x: lab_files.save_mat(
        folder / "a.mat", lab_files.fieldtrip_variables([x[:3]], [1])
    ),
    "LabChart text, 3 leads": lambda folder, values: lab_files.labchart_text(folder / "a.txt", [values[:3]]),
    "Biopac text, 3 leads": lambda folder, values: lab_files.biopac_text(folder / "a.txt", values[:3]),
}


def measure_reading(path: Path) -> tuple[float, float]:
    """CPU seconds, and peak megabytes allocated, to open a file and read all of it."""

    def read() -> None:
        with open_recording(SourceSettings(address=str(path))) as recording:
            for _ in recording.events():
                pass

    started_s = time.process_time()
    read()
    cpu_s = time.process_time() - started_s
    tracemalloc.start()
    read()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cpu_s, peak_bytes / 1e6


def main() -> None:
    logging.disable(logging.WARNING)
    print_head("File", "Reference", "Channels", "Largest difference / peak", "With no option")
    for path in find_recordings(DATA / "formats"):
        found = compare(path)
        print_row(f"`{path.name}`", found.library, found.n_channels, f"{found.error:.0e}", found.verdict)
    print_head("Without labels", "Records", "All 12 leads named rightly", "A lead left out")
    for database in ("ptbdb", "ludb", "mitdb"):
        print_row(database, *judge_unlabelled(database))
    print_head(f"{N_LEADS} leads, 250 Hz", "Peak memory, 2 min", "20 min", "CPU, 20 min")
    for name, write in WRITERS.items():
        figures = []
        for minutes in (2, 20):
            with tempfile.TemporaryDirectory() as folder:
                figures.append(measure_reading(write(Path(folder), lab_files.ecg_uv(N_LEADS, 250, 60 * minutes))))
        print_row(name, *(f"{peak_mb:.1f} MB" for _, peak_mb in figures), f"{figures[-1][0]:.2f} s")


if __name__ == "__main__":
    main()
