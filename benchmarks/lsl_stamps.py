"""Ten minutes of late chunks through liblsl itself, faster than real time: gaps invented, and losses counted.

python -m benchmarks.lsl_stamps
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from acquisition.sources.registry import open_source
from benchmarks.device_isolation import is_isolated, run_isolated
from benchmarks.markdown import print_head, print_row
from torsomap_core.frames.stream import Gap, RawBlock
from torsomap_core.protocols.lsl import load_pylsl
from torsomap_core.settings.source import SourceSettings

RATE_HZ, SECONDS, LATEST_S, DRIFT = 1000, 600, 0.015, 1e-4
LOSSES_MS = {100_000: 40, 250_000: 400, 400_000: 3000}  # by the sample at which each starts; whole chunks are lost
_MOST_IN_FLIGHT = 20_000


def gaps_found(chunk: int, losses: dict[int, int]) -> list[Gap]:
    pylsl, rng, name = load_pylsl(), np.random.default_rng(chunk), f"late-{chunk}-{len(losses)}"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "ECG", 4, RATE_HZ, "float32", name))
    starts = [at for at in range(0, SECONDS * RATE_HZ, chunk) if not any(0 <= at - a < n for a, n in losses.items())]
    n_received, gaps = [0], []

    def send() -> None:
        outlet.wait_for_consumers(30)
        for n_sent, start in enumerate(starts):
            while n_sent * chunk - n_received[0] > _MOST_IN_FLIGHT:
                time.sleep(0.005)
            pushed_s = 1000 + (start + chunk) / RATE_HZ * (1 + DRIFT) + rng.uniform(0, LATEST_S)
            outlet.push_chunk(np.zeros((chunk, 4), np.float32), pushed_s)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(send)
        with closing(open_source(SourceSettings(address=f"lsl:{name}", unit="uV"))) as source:
            while n_received[0] < len(starts) * chunk:
                events = source.read() or []
                n_received[0] += sum(event.n_samples for event in events if isinstance(event, RawBlock))
                gaps += [event for event in events if isinstance(event, Gap)]
    return gaps


def main() -> None:
    if not is_isolated():
        done = run_isolated("benchmarks.lsl_stamps")
        print(done.stdout, end="")
        sys.exit(done.stderr if done.returncode else 0)
    print_head("Chunk, ms", "Gaps invented", "Samples lost", "Counted")
    for chunk in (5, 20, 50, 200):
        losses = {start: -(-n_samples // chunk) * chunk for start, n_samples in LOSSES_MS.items()}
        counted = ", ".join(str(gap.n_samples) for gap in gaps_found(chunk, losses))
        print_row(chunk, len(gaps_found(chunk, {})), ", ".join(map(str, losses.values())), counted)


if __name__ == "__main__":
    main()
