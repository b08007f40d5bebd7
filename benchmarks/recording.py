"""Kill ``torsomap acquire`` at random moments while it records, repair the file, and have three libraries read it."""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib

from acquisition.files.opening import open_recording
from benchmarks.live_run import TORSOMAP
from benchmarks.markdown import print_head, print_row
from hardware_sim.devices.player import Player
from hardware_sim.devices.settings import LinkSettings
from hardware_sim.feed import Conversion
from torsomap_core.arrays import Integers
from torsomap_core.bus.address import free_address
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.settings.source import SourceSettings

RATE_HZ = 1000
SCALE_UV = 1 / 32


class KnownFeed:
    """Noise whose every count is known, so that a recording can be checked against what was sent."""

    def __init__(self, n_leads: int, seed: int) -> None:
        channels = tuple(Channel(f"E{number + 1}", scale=SCALE_UV) for number in range(n_leads))
        self.info = StreamInfo("known counts", RATE_HZ, channels, simulated=True)
        self.counts = np.random.default_rng(seed).integers(-2000, 2000, (n_leads, 30 * RATE_HZ), dtype=np.int32)
        self._next = 0

    def read(self, n_samples: int) -> Conversion:
        counts = self.counts[:, self._next : self._next + n_samples]
        self._next += n_samples
        return Conversion(counts, np.zeros(counts.shape, dtype=bool))


@dataclass(frozen=True)
class Kill:
    """``missing_s`` is what had been sent, less what the file holds. ``exact_in`` names the readers that agree."""

    missing_s: float
    has_file: bool
    was_mended: bool = False
    exact_in: tuple[str, ...] = ()


def kill_once(folder: Path, after_s: float, *, n_leads: int = 102, seed: int = 0, await_file: bool = False) -> Kill:
    """Kill the node ``after_s`` of signal from its first sample or, with ``await_file``, from its first record."""
    feed, stop, path = KnownFeed(n_leads, seed), threading.Event(), folder / "recording.bdf"
    with closing(Player(feed, LinkSettings())) as player:
        playing = threading.Thread(target=player.play, args=(stop,))
        playing.start()
        arguments = ["--source", player.source.address, "--option", "timeout_s=30", "--acquisition", free_address()]
        with subprocess.Popen([*TORSOMAP, "acquire", *arguments, "--out", folder], stdout=subprocess.DEVNULL) as node:
            try:
                while await_file and not path.exists() and node.poll() is None:
                    time.sleep(0.001)
                kill_at = player.report.n_samples + after_s * RATE_HZ
                while player.report.n_samples <= kill_at and node.poll() is None:
                    time.sleep(0.001)
                if node.poll() is not None:
                    raise RuntimeError("torsomap acquire ended before it was killed")
            finally:
                node.kill()
                n_sent = player.report.n_samples
                stop.set()
                playing.join()
    if not path.exists():
        return Kill(n_sent / RATE_HZ, has_file=False)
    said = subprocess.run([*TORSOMAP, "repair", path], check=True, stdout=subprocess.PIPE, text=True).stdout
    n_samples, exact_in = compare_readers(path, feed.counts)
    return Kill(max(0, n_sent - n_samples) / RATE_HZ, True, said.startswith("Mended"), exact_in)


def compare_readers(path: Path, sent: Integers) -> tuple[int, tuple[str, ...]]:
    """The samples in the file, and the readers that give their counts as sent. Samples in a gap do not count."""
    with open_recording(SourceSettings(address=str(path))) as recording:
        ours = recording.read()
    with pyedflib.EdfReader(str(path)) as reader:
        from_pyedflib = np.array([reader.readSignal(row, digital=True) for row in range(len(sent))])
    found = {
        "torsomap": ours,
        "MNE": mne.io.read_raw_bdf(path, verbose="warning").get_data(units="uV") / SCALE_UV,
        "pyEDFlib": from_pyedflib,
        "edfio": np.array([signal.digital for signal in edfio.read_bdf(path).signals]),
    }
    arrived = np.isfinite(ours[0])
    expected = sent[:, : len(arrived)]
    # MNE gives volts by the header's eight-character limits, which put them up to half a count off.
    return int(arrived.sum()), tuple(
        name
        for name, counts in found.items()
        if counts.shape == expected.shape and np.abs(counts - expected)[:, arrived].max() < 0.6
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    kills = []
    for seed, after_s in enumerate(np.random.default_rng(0).uniform(0, 4, parser.parse_args().kills)):
        with tempfile.TemporaryDirectory() as folder:
            kills.append(kill_once(Path(folder), after_s, seed=seed))
        print(f"{len(kills)}: {kills[-1]}", file=sys.stderr)
    missing_s = [kill.missing_s for kill in kills]
    files = [kill for kill in kills if kill.has_file]
    print_head("102 leads at 1 kHz, killed 0 to 4 s after the first sample", "")
    print_row("Kills", len(kills))
    print_row("Before the first record, so no file", len(kills) - len(files))
    print_row("Files that repair had to change", sum(kill.was_mended for kill in files))
    for name in ("MNE", "pyEDFlib", "edfio", "torsomap"):
        print_row(f"Files that {name} reads as sent", f"{sum(name in kill.exact_in for kill in files)} of {len(files)}")
    print_row("Signal missing, median", f"{np.median(missing_s):.2f} s")
    print_row("Signal missing, worst", f"{max(missing_s):.2f} s")


if __name__ == "__main__":
    main()
