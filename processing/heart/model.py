"""The forward model of a stream: which leads take part, and what each heart node contributes to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.heart.own_transfer import read_transfer
from processing.heart.surfaces import load_surfaces
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.multipoles import MultipoleFields, multipole_fields
from torsomap_core.geometry.surface import SurfacePoints, nearest_on_surface, node_areas_mm2
from torsomap_core.geometry.transfer import transfer_matrix
from torsomap_core.layouts.advice import why_unplaced
from torsomap_core.settings.heart import HeartSettings

MIN_ELECTRODES = 16


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """``transfer`` is ``(n_leads, n_nodes)``, from the nodes of ``geometry.heart``; only ``usable`` rows are filled.

    ``positions_mm`` is ``(n_leads, 3)``. ``given_heart`` is the heart with every point of the user's file.
    """

    geometry: HeartGeometry
    given_heart: Mesh
    positions_mm: Floats
    usable: Flags
    transfer: Floats
    own_transfer: bool = False

    @cached_property
    def given_points(self) -> SurfacePoints:
        """Carries values on the nodes to the points of ``given_heart``."""
        return nearest_on_surface(self.geometry.heart, self.given_heart.points_mm)

    @cached_property
    def node_weights(self) -> Floats:
        """``(n_nodes,)``: each node's area over the mean, so that sums over the heart do not depend on its meshing."""
        areas_mm2 = node_areas_mm2(self.geometry.heart)
        return np.asarray(areas_mm2 / areas_mm2.mean())

    def multipoles(self, degree: int) -> MultipoleFields:
        """Multipole fields with a row of ``skin`` for every lead."""
        fields = multipole_fields(self.geometry.torso, self.geometry.heart, self.positions_mm[self.usable], degree)
        if self.own_transfer:
            return MultipoleFields(self.transfer @ fields.heart, fields.heart)
        skin = np.zeros((len(self.usable), fields.skin.shape[1]))
        skin[self.usable] = fields.skin
        return MultipoleFields(skin, fields.heart)

    def leads_in_use(self, good: Flags) -> Flags:
        """The ``(n_leads,)`` leads that are both usable and ``good``; unavailable if they are too few."""
        return _enough(self.usable & good, "are good")


def forward_model(info: StreamInfo, settings: HeartSettings) -> ForwardModel:
    """Raises ``InputError`` for faulty files, and ``UnavailableError`` where the stream cannot support heart maps."""
    if info.positions_mm is None:
        raise UnavailableError(why_unplaced(info, "Heart maps"))
    placed = _enough(info.is_placed & info.is_electrode, "have a position")
    surfaces = load_surfaces(info.positions_mm[placed], settings)
    heart, given_heart = surfaces.geometry.heart, surfaces.given_heart
    usable = placed.copy()
    transfer = np.zeros((info.n_leads, len(heart.points_mm)))
    if settings.transfer:
        labels = [info.labels[row] for row in np.flatnonzero(placed)]
        own = read_transfer(settings.transfer, labels, len(given_heart.points_mm))
        transfer[usable] = own @ nearest_on_surface(heart, given_heart.points_mm).matrix(len(heart.points_mm))
    else:
        usable[placed] = _enough(surfaces.on_skin, "are on the torso")
        transfer[usable] = transfer_matrix(surfaces.geometry.torso, heart, info.positions_mm[usable])
    return ForwardModel(surfaces.geometry, given_heart, info.positions_mm, usable, transfer, bool(settings.transfer))


def _enough(leads: Flags, which: str) -> Flags:
    if (count := np.count_nonzero(leads)) < MIN_ELECTRODES:
        raise UnavailableError(f"Heart maps need {MIN_ELECTRODES} electrodes on the torso, and only {count} {which}.")
    return leads
