"""Settings of the input: which device or file, and what it does not say of itself."""

from pydantic import Field

from torsomap_core.errors import InputError
from torsomap_core.settings.axes import Axes
from torsomap_core.settings.base import SettingsGroup


class SourceSettings(SettingsGroup):
    address: str = Field(default="", description="A file, or a device as KIND:WHERE.")
    layout: str | None = Field(default=None, description="A layout's name, or a CSV of electrode positions.")
    rate_hz: float | None = Field(default=None, gt=0, description="Sampling rate; it overrides a file's own.")
    unit: str | None = Field(default=None, description="Unit of the values; it overrides a file's own.")
    channels: tuple[str, ...] = Field(default=(), description="Labels or patterns of the ECG channels to analyse.")
    start_s: float = Field(default=0.0, ge=0, description="Where in a file to start.")
    stop_s: float | None = Field(default=None, gt=0, description="Where in a file to stop.")
    speed: float = Field(default=1.0, gt=0, description="Replay speed; 1 is real time.")
    loop: bool = Field(default=False, description="Replay a file again and again.")
    baud: int | None = Field(default=None, gt=0, description="Baud rate of a serial line.")
    options: dict[str, str | int | float | bool] = Field(
        default_factory=dict, description="Options of this kind of device or file."
    )
    axes: Axes | None = Field(
        default=None, description="The axes of the layout and the meshes, if not ours: LPS, RAS, y-up or three letters."
    )

    def require_address(self) -> None:
        if not self.address:
            raise InputError("No source is given. Name a recording or a device with --source, or try torsomap demo.")
