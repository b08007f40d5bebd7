"""Settings of the moving multipoles."""

from enum import StrEnum

from pydantic import Field

from torsomap_core.settings.axes import Axes
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.heart import MeshUnit


class DipoleMedium(StrEnum):
    TORSO = "torso"
    SPHERE = "sphere"
    UNBOUNDED = "unbounded"


class DipoleSettings(SettingsGroup):
    medium: DipoleMedium = Field(default=DipoleMedium.TORSO, description="What bounds the conductor, if anything.")
    torso: str | None = Field(default=None, description="A torso mesh; else heart.torso, or a generic one.")
    mesh_unit: MeshUnit = Field(default=MeshUnit.MM, description="Unit of that mesh's coordinates.")
    correct_electrodes: bool = Field(default=False, description="Let the electrodes slide up to 30 mm to fit the beat.")
    window_ms: float = Field(default=10.0, ge=2, le=100, description="Length of a window; at least three samples.")
    step_ms: float = Field(default=5.0, ge=1, le=100, description="Step between windows; at most their length.")
    mesh_axes: Axes | None = Field(default=None, description="Axes of that mesh, if not source.axes.")
