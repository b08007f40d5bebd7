"""The drivers that number samples by a narrow counter or by the clock, fed damaged bytes at odd times."""

import numpy as np
import pytest

from acquisition.sources.actiview import ActiViewDriver, ActiViewOptions
from acquisition.sources.cyton import CytonDriver, CytonOptions, DaisyDriver
from benchmarks.device_rig import NumberedFeed
from tests.acquisition.files.recordings import electrodes
from tests.mutation import mutate
from tests.torsomap_core.protocols.mangling import split
from torsomap_core.frames.stream import Marker, RawBlock
from torsomap_core.protocols import actiview
from torsomap_core.protocols.frame_format import load_preset
from torsomap_core.protocols.generic import FrameCodec

CYTON, OPTIONS = load_preset("cyton"), CytonOptions()
COUNTS = NumberedFeed(8, 250, 1).counts(0, 100)
PACKETS = FrameCodec(CYTON).encode(0, COUNTS).tobytes()
WORDS = actiview.pack_samples(np.vstack([COUNTS, np.full(100, actiview.MK2_BIT)]))
DRIVERS = {
    "cyton": (lambda: CytonDriver(CYTON, electrodes(8, 250.0), OPTIONS), PACKETS),
    "daisy": (lambda: DaisyDriver(CYTON, electrodes(16, 250.0), OPTIONS), PACKETS),
    "daisy at 125 Hz": (lambda: DaisyDriver(CYTON, electrodes(16, 125.0), OPTIONS), PACKETS),
    "actiview": (lambda: ActiViewDriver(electrodes(9), ActiViewOptions(n_channels=8, scale_uv=1)), WORDS),
}


@pytest.mark.parametrize("name", DRIVERS)
def test_blocks_and_gaps_tile_the_run_under_any_corruption_and_delay(name):
    make_driver, sound = DRIVERS[name]
    rng, n_received = np.random.default_rng(0), 0
    for _ in range(40):
        driver, now_s, reached = make_driver(), 0.0, 0
        for data in [*split(mutate(sound, rng), rng.integers(1 << 16, size=8).tolist()), b"", b""]:
            now_s += rng.choice([0.01, 0.01, 0.3, 2])
            for event in driver.push(data, now_s):
                if not isinstance(event, Marker):
                    assert (event.first_sample, event.n_samples > 0) == (reached, True)
                    reached += event.n_samples
                if isinstance(event, RawBlock):
                    assert len(event.counts) == len(driver.info.channels)
                    n_received += event.n_samples
    assert n_received > 500
