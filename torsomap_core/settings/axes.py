"""A setting that names a convention of axes."""

from typing import Annotated

from pydantic import AfterValidator

from torsomap_core.geometry.axes import axes_code

Axes = Annotated[str, AfterValidator(axes_code)]
