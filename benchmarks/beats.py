"""Beat detection on the MIT-BIH records, beside xqrs and SleepECG, and wave limits on the LUDB records.

python -m benchmarks.beats [mitdb | ludb] [--no-peers]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.files.opening import open_recording
from acquisition.pipeline import Conditioned, Conditioner
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import record_headers
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat, Cycle
from torsomap_core.settings.conditioning import ConditioningSettings
from torsomap_core.settings.source import SourceSettings

TOLERANCE_MS = 150
BEAT_CLASSES = {"normal": "NLR", "supraventricular": "AaJSje", "ventricular": "VEr", "paced": "/", "other": "BFfnQ?"}
LUDB_MS_PER_SAMPLE = 2
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
# By name: the wave's symbol, which of its marks, and our field.
LIMITS = {
    "QRS onset": ("N", 0, "qrs_onset"),
    "QRS offset": ("N", 2, "qrs_offset"),
    "P onset": ("p", 0, "p_onset"),
    "P offset": ("p", 2, "p_offset"),
    "T offset": ("t", 2, "t_offset"),
}


@dataclass(frozen=True)
class Tally:
    hits: int = 0
    false: int = 0
    missed: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.hits + other.hits, self.false + other.false, self.missed + other.missed)

    @property
    def f1_percent(self) -> float:
        return 200 * self.hits / (2 * self.hits + self.false + self.missed)


@dataclass(frozen=True)
class RecordScore:
    tallies: dict[str, Tally]  # by detector
    kinds: Counter[tuple[str, str]]  # by the cardiologists' class and our kind


def conditioned(path: Path, seconds: float | None = None, *, with_cycles: bool = False) -> Iterator[Conditioned]:
    """What the conditioner makes of a file, read and pushed a second or so at a time."""
    with open_recording(SourceSettings(address=str(path))) as recording:
        conditioner = Conditioner(recording.info, ConditioningSettings(), with_samples=False, with_cycles=with_cycles)
        for event in recording.events(*recording.sample_range(0, seconds)):
            yield from conditioner.push(event)
        yield from conditioner.flush()


def pair_up(truth: Floats, found: Floats, tolerance: float) -> list[tuple[int, int]]:
    """Indices of true and found times that match one to one; both are in order."""
    pairs, at = [], 0
    for index, time in enumerate(truth):
        while at < len(found) and found[at] < time - tolerance:
            at += 1
        if at < len(found) and found[at] <= time + tolerance:
            pairs.append((index, at))
            at += 1
    return pairs


def score_mitdb(path: Path, *, seconds: float | None = None, peers: bool = False) -> RecordScore:
    """Every labelled beat counts, from the first second on. A flutter wave is not a beat, so finding one is false."""
    import wfdb

    labels = wfdb.rdann(str(path), "atr")
    classes = {symbol: name for name, symbols in BEAT_CLASSES.items() for symbol in symbols}
    kept = np.isin(labels.symbol, list(classes)) & (labels.sample < (seconds or np.inf) * labels.fs)
    truth, symbols = labels.sample[kept], np.array(labels.symbol)[kept]
    beats = [(frame.fiducial_sample, frame.kind) for frame in conditioned(path, seconds) if isinstance(frame, Beat)]
    found = {"torsomap": np.array([sample for sample, _ in beats])}
    if peers:
        import sleepecg
        from wfdb.processing import xqrs_detect

        first_lead = wfdb.rdrecord(str(path), channels=[0]).p_signal[:, 0]
        found["xqrs"] = xqrs_detect(first_lead, labels.fs, verbose=False)
        found["SleepECG"] = sleepecg.detect_heartbeats(first_lead, labels.fs)
    pairs = {name: pair_up(truth, times, TOLERANCE_MS * labels.fs / 1000) for name, times in found.items()}
    return RecordScore(
        {name: Tally(len(hits), len(found[name]) - len(hits), len(truth) - len(hits)) for name, hits in pairs.items()},
        Counter((classes[symbols[true]], str(beats[ours][1])) for true, ours in pairs["torsomap"]),
    )


def ludb_marks(path: Path) -> dict[str, list[Floats]]:
    """By symbol: onset, peak and offset of each wave marked in at least half of the leads, as medians over them."""
    import wfdb

    marked = defaultdict(list)
    for lead in LUDB_LEADS:
        labels = wfdb.rdann(str(path), lead)
        for at in range(len(labels.symbol) - 2):
            if labels.symbol[at] == "(" and labels.symbol[at + 2] == ")":
                marked[labels.symbol[at + 1]].append(labels.sample[at : at + 3])
    medians = {}
    for symbol, rows in marked.items():
        waves = np.array(sorted(rows, key=lambda row: row[1]))
        groups = np.split(waves, np.flatnonzero(np.diff(waves[:, 1]) > TOLERANCE_MS / LUDB_MS_PER_SAMPLE) + 1)
        medians[symbol] = [np.median(group, axis=0) for group in groups if 2 * len(group) >= len(LUDB_LEADS)]
    return medians


def score_ludb(paths: Iterable[Path]) -> dict[str, list[float]]:
    """By limit: ours minus the cardiologists' in ms, for each marked wave; NaN where we have none near it."""
    errors = defaultdict(list)
    for path in paths:
        frames, marks = list(conditioned(path, with_cycles=True)), ludb_marks(path)
        for name, (symbol, column, field) in LIMITS.items():
            if symbol == "N":
                ours = [getattr(frame, f"{field}_sample") for frame in frames if isinstance(frame, Beat)]
            else:
                limits = [(frame, getattr(frame.waves, field)) for frame in frames if isinstance(frame, Cycle)]
                ours = [cycle.first_sample + at for cycle, at in limits if at is not None]
            for wave in marks.get(symbol, []):
                error_ms = LUDB_MS_PER_SAMPLE * min((at - wave[column] for at in ours), key=abs, default=np.inf)
                errors[name].append(error_ms if abs(error_ms) <= TOLERANCE_MS else np.nan)
    return errors


def records_in(folder: str) -> list[Path]:
    return sorted((path.with_suffix("") for path in record_headers(folder)), key=lambda path: int(path.name))


def print_mitdb(*, peers: bool) -> None:
    scores = []
    print_head("Record", "False", "Missed")
    for path in records_in("mitdb"):
        scores.append(score_mitdb(path, peers=peers))
        tally = scores[-1].tallies["torsomap"]
        print_row(path.name, tally.false, tally.missed)
    print_head("Records", "Detector", "Beats", "False", "Missed", "F1 %")
    for part, chosen in (("all", scores), ("development", scores[1::2]), ("held out", scores[::2])):
        for name in scores[0].tallies:
            tally = sum((score.tallies[name] for score in chosen), Tally())
            print_row(part, name, tally.hits + tally.missed, tally.false, tally.missed, f"{tally.f1_percent:.2f}")
    counts: Counter[tuple[str, str]] = sum((score.kinds for score in scores), Counter())
    kinds = ("normal", "premature", "irregular", "ectopic", "paced")
    print_head("Cardiologists' class", *kinds)
    for name in BEAT_CLASSES:
        print_row(name, *(counts[name, kind] for kind in kinds))


def print_ludb() -> None:
    paths = records_in("ludb")
    halves = {"development": score_ludb(paths[::2]), "held out": score_ludb(paths[1::2])}
    parts = {"all": {name: [error for half in halves.values() for error in half[name]] for name in LIMITS}, **halves}
    print_head("Limit", "Records", "Marked", "Found", "Mean error ms", "SD ms")
    for name in LIMITS:
        for part, errors in parts.items():
            found = np.array(errors[name])[np.isfinite(errors[name])]
            print_row(name, part, len(errors[name]), len(found), f"{found.mean():.1f}", f"{found.std(ddof=1):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", nargs="?", choices=("mitdb", "ludb"), help="only this one")
    parser.add_argument("--no-peers", action="store_true", help="leave out xqrs and SleepECG")
    arguments = parser.parse_args()
    if arguments.database != "mitdb":
        print_ludb()
    if arguments.database != "ludb":
        print_mitdb(peers=not arguments.no_peers)


if __name__ == "__main__":
    main()
