"""Activity on one or two leads alone: a moving electrode or cable, which the heartbeat itself may shake."""

import numpy as np

from processing.micropotentials.description import Activity
from processing.micropotentials.spatial_filter import SpatialFilter

_LONE_SHARE = 0.8  # of the activity, that those leads must explain by themselves
_LONE_FACTOR = 3.0  # over the next largest lead: a field from the heart falls off less between neighbours
_FEWEST_OTHER_LEADS = 5


def lone_leads(spatial: SpatialFilter, found: Activity, by_dipole: float) -> list[int]:
    """The used leads that explain the activity by themselves, and better than the energy ``by_dipole``; or none."""
    sizes_uv = np.abs(found.raw_map_uv)
    order = np.argsort(-sizes_uv)
    white = spatial.whitener @ found.raw_map_uv
    needed = max(by_dipole, _LONE_SHARE * (float(white @ white) - len(white) * found.unexplained_noise))
    for count in (1, 2):
        if (
            len(order) < count + _FEWEST_OTHER_LEADS
            or sizes_uv[order[count - 1]] < _LONE_FACTOR * sizes_uv[order[count]]
        ):
            continue
        alone = np.eye(len(order))[:, order[:count]]
        for spikes in (alone, alone - alone.mean(axis=0)):  # as recorded, or spread by an average reference
            if np.sum((np.linalg.qr(spatial.whitener @ spikes)[0].T @ white) ** 2) >= needed:
                return sorted(order[:count].tolist())
    return []
