"""The imperfections of a simulated amplifier, and the test signals that a generator can put on its inputs."""

from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from torsomap_core.settings.base import SettingsGroup


class ChannelSettings(SettingsGroup):
    gain: float = Field(default=1, ge=-100, le=100, description="Negative for an inverted channel, 0 for a dead one.")
    skew_us: float = Field(default=0, ge=-10_000, le=10_000, description="How much later it is sampled.")
    noise_uv: float = Field(default=0, ge=0, le=10_000, description="RMS of its own white noise.")
    mains_uv: float = Field(default=0, ge=0, le=50_000, description="RMS of its hum.")
    offset_uv: float = Field(default=0, ge=-1e6, le=1e6, description="Its offset.")
    drift_uv_per_s: float = Field(default=0, ge=-1e4, le=1e4, description="The drift of that offset.")
    saturation_uv: float | None = Field(default=None, gt=0, description="It distorts as a tanh with this limit.")
    low_pass_hz: float | None = Field(default=None, gt=0, description="Corner of a two-pole low-pass.")
    low_pass_q: float = Field(default=0.7071, ge=0.3, le=20, description="Its Q; above 0.71 it peaks and rings.")
    notch_hz: float | None = Field(default=None, gt=0, description="A hidden notch, with a Q of 15.")
    crosstalk_db: float | None = Field(default=None, le=0, description="What it shows of another input.")
    crosstalk_from: str | None = Field(default=None, description="That input; by default the one before its own.")


class ChannelFault(ChannelSettings):
    """What it states replaces the amplifier's own value."""

    leads: tuple[str, ...] = Field(min_length=1, description="Labels of the channels.")

    @model_serializer(mode="wrap")
    def _only_what_is_stated(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A scenario is stored, and sent to the simulator's process, and must mean the same there."""
        return {name: value for name, value in serialize(self).items() if name in self.model_fields_set}


class AmplifierSettings(ChannelSettings):
    """Its ``ChannelSettings`` hold for every channel."""

    gain_spread: float = Field(default=0, ge=0, le=0.5, description="Gains differ evenly by up to this share.")
    offset_spread_uv: float = Field(default=0, ge=0, le=200_000, description="Offsets differ evenly by up to this.")
    scan_us: float = Field(default=0, ge=0, le=10_000, description="A multiplexer's time from first channel to last.")
    shared_noise_uv: float = Field(default=0, ge=0, le=10_000, description="RMS of white noise common to all.")
    mains_hz: float = Field(default=50, ge=15, le=120, description="Frequency of the hum.")
    swaps: tuple[tuple[str, str], ...] = Field(default=(), description="Pairs of channels with each other's input.")
    faults: tuple[ChannelFault, ...] = ()
    seed: int = Field(default=0, ge=0, description="Seed of the spreads; the subject's is that of the noise.")


class SignalSettings(SettingsGroup):
    kind: Literal["shorted", "sine", "square", "sweep", "each"] = Field(
        description="A square wave rises from 0 V; a sweep is logarithmic; each is a sine on one input after another."
    )
    seconds: float = Field(default=10, gt=0, le=3600, description="How long it lasts; for each, on one input.")
    hz: float = Field(default=10, gt=0, description="Its frequency, or where a sweep starts.")
    end_hz: float = Field(default=450, gt=0, description="Where a sweep ends.")
    peak_uv: float = Field(default=1000, gt=0, le=1e6, description="Its peak amplitude.")
