from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from torsomap.live.latency import Latencies
from torsomap.live.ledger import SKIPPED, BeatLedger
from torsomap_core.frames.beats import Beat, BeatKind


def beat(index):
    at = 1000 * index
    return Beat(index, at, np.zeros((1, 1)), np.ones(1, bool), at, at, at, None, None, 0, BeatKind.NORMAL, None, True)


@given(st.lists(st.booleans(), max_size=12), st.randoms())
def test_every_beat_gets_one_result_in_order_however_the_two_streams_interleave(analysed, random):
    beats = [beat(index) for index in range(len(analysed))]
    results = [SimpleNamespace(index=index, late=None) for index, done in enumerate(analysed) if done]
    ledger, settled = BeatLedger(1000), []
    while beats or results:
        settled += ledger.add(random.choice([stream for stream in (beats, results) if stream]).pop(0))
    settled += ledger.close()
    assert [(result.index, getattr(result.late, "reason", "") != SKIPPED) for result in settled] == list(
        enumerate(analysed)
    )


def test_a_percentile_is_never_flattered_and_at_most_half_a_percent_over():
    delays_ms = np.random.default_rng(0).lognormal(2, 1, 5000)
    latencies = Latencies()
    assert latencies.percentile_ms(99) is None
    for delay_ms in delays_ms:
        latencies.add(delay_ms)
    exact_ms = np.percentile(delays_ms, 99, method="inverted_cdf")
    assert exact_ms - 0.005 <= latencies.percentile_ms(99) <= exact_ms * 1.0051
