"""The wiring of a file that holds one finished beat, which never passes through conditioning."""

import numpy as np

from acquisition.wiring.check import qrs_wave_uv
from acquisition.wiring.electrodes import Electrodes
from acquisition.wiring.faults import as_doubts
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.rewiring import rewired
from torsomap_core.settings.conditioning import ConditioningSettings


def check_single_beat(
    info: StreamInfo, potentials_uv: Floats, good: Flags, qrs: slice, settings: ConditioningSettings
) -> tuple[tuple[str, ...], Flags, list[Doubt]]:
    """The further repairs to accept, the leads that stay miswired, and the doubts, of ``(n_leads, n_samples)``.

    An average has lost the noise by which copies are known; a harmful one is still unlike its neighbours.
    """
    electrodes, steps = Electrodes(info), tuple[str, ...]()
    qrs_uv = qrs_wave_uv(info, potentials_uv, qrs.start, qrs.stop)
    faults = [] if settings.wiring == "off" else electrodes.find(qrs_uv, None, good)
    if settings.wiring == "repair" and (steps := tuple(text for fault in faults for text in fault.steps)):
        faults = electrodes.find(rewired(info, steps, qrs_uv), None, good)
    miswired = np.isin(np.arange(len(good)), [row for fault in faults for row in fault.rows])
    return steps, miswired, [*as_doubts(info, faults, (*settings.rewire, *steps)), *electrodes.axes_doubts()]
