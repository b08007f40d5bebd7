"""Every setting, in the groups that a TOML file has as tables."""

from typing import Any

from pydantic import Field

from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.conditioning import ConditioningSettings
from torsomap_core.settings.dashboard import DashboardSettings
from torsomap_core.settings.dipoles import DipoleSettings
from torsomap_core.settings.heart import HeartSettings
from torsomap_core.settings.live import LiveSettings
from torsomap_core.settings.maps import MapSettings
from torsomap_core.settings.micropotentials import MicropotentialSettings
from torsomap_core.settings.qualify import QualifySettings
from torsomap_core.settings.source import SourceSettings
from torsomap_core.settings.subject import SubjectSettings


class Settings(SettingsGroup):
    source: SourceSettings = Field(default_factory=SourceSettings)
    conditioning: ConditioningSettings = Field(default_factory=ConditioningSettings)
    micropotentials: MicropotentialSettings = Field(default_factory=MicropotentialSettings)
    maps: MapSettings = Field(default_factory=MapSettings)
    heart: HeartSettings = Field(default_factory=HeartSettings)
    dipoles: DipoleSettings = Field(default_factory=DipoleSettings)
    live: LiveSettings = Field(default_factory=LiveSettings)
    dashboard: DashboardSettings = Field(default_factory=DashboardSettings)
    bus: BusSettings = Field(default_factory=BusSettings)
    subject: SubjectSettings = Field(default_factory=SubjectSettings)
    qualify: QualifySettings = Field(default_factory=QualifySettings)

    @property
    def for_heart(self) -> HeartSettings:
        """Meshes come in the layout's axes, unless their own are set."""
        return self.heart.model_copy(update={"mesh_axes": self.heart.mesh_axes or self.source.axes})

    @property
    def for_dipoles(self) -> DipoleSettings:
        """A subject has one torso, so one that is given for the heart serves the dipoles too."""
        if self.dipoles.torso or not self.heart.torso:
            return self.dipoles.model_copy(update={"mesh_axes": self.dipoles.mesh_axes or self.source.axes})
        return self.dipoles.model_copy(update=self.for_heart.model_dump(include={"torso", "mesh_unit", "mesh_axes"}))

    def for_the_record(self) -> dict[str, Any]:
        """Plain values to store beside results, without the dashboard's token or an anonymous subject's particulars."""
        withheld = {"id", "visit", "date", "notes"} if self.subject.anonymous else set()
        return self.model_dump(mode="json", exclude={"dashboard": {"token"}, "subject": withheld, "qualify": True})
