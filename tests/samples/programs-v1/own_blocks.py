"""Feed the stages block by block, as from a device or an array of your own.

python examples/own_blocks.py RECORDING
"""

import sys

import torsomap
from torsomap.frames import BeatResult, RawBlock

if len(sys.argv) != 2:
    sys.exit(__doc__)

with torsomap.open_recording(sys.argv[1]) as recording:
    analysis = torsomap.Analysis(recording.info)
    for first in range(0, recording.n_samples, 500):
        for frame in analysis.push(RawBlock(first, recording.read(first, first + 500))):
            if isinstance(frame, BeatResult):
                print(f"beat {frame.index}: QRS {1000 * (frame.qrs_offset_s - frame.qrs_onset_s):.0f} ms")
    print(f"{analysis.finish()[-1].n_beats} beats in all")
