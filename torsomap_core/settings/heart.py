"""Settings of the inverse solution: the surfaces, the method and how much it smooths."""

from enum import StrEnum
from typing import Self

from pydantic import Field, model_validator

from torsomap_core.settings.axes import Axes
from torsomap_core.settings.base import SettingsGroup

MAX_DEGREE = 6


class InverseMethod(StrEnum):
    TSVD = "tsvd"
    TIKHONOV0 = "tikhonov0"
    TIKHONOV1 = "tikhonov1"
    TIKHONOV2 = "tikhonov2"
    MULTIPOLE_LS = "multipole-ls"
    MULTIPOLE_TRUNCATED = "multipole-truncated"
    MULTIPOLE_CLS = "multipole-cls"
    MULTIPOLE_TIKHONOV = "multipole-tikhonov"

    @property
    def parameter_name(self) -> str:
        """A ``rank`` in singular values, a multipole ``degree``, or ``lambda`` over the largest singular value."""
        if self is InverseMethod.TSVD:
            return "rank"
        return "degree" if self in (InverseMethod.MULTIPOLE_LS, InverseMethod.MULTIPOLE_TRUNCATED) else "lambda"


class MeshUnit(StrEnum):
    MM = "mm"
    CM = "cm"
    M = "m"


class HeartSettings(SettingsGroup):
    torso: str | None = Field(default=None, description="The subject's torso mesh; else a generic one is fitted.")
    heart: str | None = Field(default=None, description="The subject's heart mesh; else a generic heart.")
    mesh_unit: MeshUnit = Field(default=MeshUnit.MM, description="Unit of the meshes' coordinates.")
    transfer: str | None = Field(
        default=None, description="Your own transfer matrix: a row for each electrode, a column for each heart node."
    )
    method: InverseMethod = Field(default=InverseMethod.TIKHONOV1, description="How the inverse is regularised.")
    parameter: float | None = Field(
        default=None, gt=0, description="The method's lambda, rank or degree; else it is chosen from the data."
    )
    model_error: float = Field(
        default=0.1,
        ge=0,
        le=1,
        description="Relative error of the forward model, which the chosen parameter allows for.",
    )
    mesh_axes: Axes | None = Field(default=None, description="Axes of the meshes, if not source.axes.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.transfer and not self.heart:
            raise ValueError("a transfer matrix needs the heart mesh whose nodes are its columns")
        name = self.method.parameter_name
        if self.parameter is not None and name != "lambda" and self.parameter != round(self.parameter):
            raise ValueError(f"the parameter of {self.method} is a {name}, a whole number, not {self.parameter:g}")
        if self.parameter is not None and name == "degree" and self.parameter > MAX_DEGREE:
            raise ValueError(f"the parameter of {self.method} is a degree of 1 to {MAX_DEGREE}, not {self.parameter:g}")
        return self
