"""Analyse a recording, and say where its late potentials come from.

python examples/analyze_recording.py RECORDING OUT_FOLDER
"""

import sys

import numpy as np

import torsomap

if len(sys.argv) != 3:
    sys.exit(__doc__)

results = torsomap.analyze(sys.argv[1], sys.argv[2], report=False)
present = results.beats["late_verdict"] == "present"
print(f"{present.sum()} of {results.summary['n_beats']} beats carry a late potential")

if present.any():
    strength_uv = np.abs(results.array("late_map_uv")[present]).mean(axis=0)
    print(f"Median size {np.median(results.beats['late_uv'][present]):.1f} uV")
    print(f"Strongest on lead {results.summary['labels'][np.nanargmax(strength_uv)]}")
