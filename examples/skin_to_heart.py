"""From a recording's average beat to its integral map, heart-surface potentials and moving dipoles.

python examples/skin_to_heart.py RECORDING [LAYOUT]
"""

import sys

import numpy as np

from torsomap import methods

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)

info, beat = methods.typical_beat(sys.argv[1], layout=sys.argv[2] if len(sys.argv) > 2 else None)

qrst_uv_ms = methods.cycle_maps(info, beat).integrals_uv_ms["QRST"]
print(f"The QRST integral is largest on {info.labels[np.nanargmax(qrst_uv_ms)]}")

geometry, heart = methods.heart_potentials(info, beat)
print(f"Earliest activation at {heart.earliest_site_mm.round()} mm ({geometry.description})")
print(f"{methods.observability(info, beat).n_observable} patterns on the heart stand above the noise")

tracks = methods.moving_dipoles(info, beat)
print(f"The moving dipoles leave {np.median(tracks.deviation):.0%} of a typical window unexplained")
