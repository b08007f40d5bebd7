"""What a simulated subject is: its electrodes, rhythm, late potential and noise."""

from typing import Literal, Self

from pydantic import Field, model_validator

from torsomap_core.frames.stream import MAX_LEADS, MAX_RATE_HZ, MIN_RATE_HZ
from torsomap_core.settings.base import SettingsGroup

Site = Literal["anterior", "inferior", "lateral", "septal", "apical", "right_outflow", "right_apex"]


class RhythmSettings(SettingsGroup):
    kind: Literal["sinus", "fibrillation", "paced", "asystole"] = Field(
        default="sinus", description="What drives the heart. Fibrillation is atrial; pacing is from the right apex."
    )
    rate_bpm: float = Field(default=70, ge=25, le=180, description="Mean heart rate.")
    variation: float = Field(default=0.04, ge=0, le=0.15, description="SD of sinus RR intervals, as a share of them.")
    block: Literal["none", "left", "right"] = Field(default="none", description="Bundle branch block.")
    ectopic_share: float = Field(
        default=0, ge=0, le=1, description="Chance that an ordinary beat is followed by a ventricular extrasystole."
    )
    ectopic_sites: tuple[Site, ...] = Field(
        default=("right_outflow",), min_length=1, description="Where extrasystoles start; each has its own shape."
    )
    premature_share: float = Field(
        default=0, ge=0, le=1, description="Chance that a sinus beat is followed by an atrial extrasystole."
    )


class Episode(RhythmSettings):
    """A stretch of another rhythm. What it leaves unsaid takes the default, not the subject's usual value."""

    start_s: float = Field(ge=0, description="When it starts.")
    duration_s: float = Field(gt=0, description="How long it lasts.")


class LatePotentialSettings(SettingsGroup):
    share: float = Field(default=0, ge=0, le=1, description="Chance that a beat carries one.")
    amplitude_uv: float = Field(
        default=15, gt=0, le=1000, description="RMS over its duration on the strongest lead, average reference."
    )
    duration_ms: float = Field(default=40, ge=10, le=120, description="How long it lasts.")
    delay_ms: float = Field(default=5, ge=0, le=100, description="From the end of the QRS to its start.")
    site: Site | tuple[float, float, float] = Field(
        default="anterior", description="A named wall, or x, y, z in mm from the heart's centre."
    )
    variation: float = Field(
        default=0.3, ge=0, le=1, description="Share of its power that is new in each beat; 0 repeats exactly."
    )
    start_s: float = Field(default=0, ge=0, description="No beat before this carries one.")
    stop_s: float | None = Field(default=None, gt=0, description="No beat after this carries one.")

    @model_validator(mode="after")
    def _stops_after_it_starts(self) -> Self:
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError(f"stop_s ({self.stop_s:g}) must be later than start_s ({self.start_s:g})")
        return self


class NoiseSettings(SettingsGroup):
    muscle_uv: float = Field(default=3, ge=0, le=10_000, description="Skin muscle noise: RMS over leads, 40-250 Hz.")
    deep_muscle_uv: float = Field(
        default=0, ge=0, le=10_000, description="A muscle inside the torso: RMS on its strongest lead, 40-250 Hz."
    )
    deep_muscle_site_mm: tuple[float, float, float] = Field(
        default=(-10, -20, -75), description="That muscle's x, y, z from the heart's centre; by default the diaphragm."
    )
    amplifier_uv: float = Field(default=1, ge=0, le=10_000, description="White noise: RMS on each lead.")
    wander_uv: float = Field(default=120, ge=0, le=50_000, description="Baseline wander: RMS over leads.")
    mains_uv: float = Field(default=10, ge=0, le=50_000, description="Mains hum that differs between leads: RMS.")
    mains_hz: float = Field(default=50, ge=15, le=120, description="Mains frequency; it drifts by 0.03 Hz.")
    offset_uv: float = Field(default=10_000, ge=0, le=200_000, description="Largest electrode offset.")


class SubjectSettings(SettingsGroup):
    n_leads: int = Field(default=102, ge=1, le=MAX_LEADS, description="Number of electrodes, where no layout is named.")
    layout: str | None = Field(default=None, description="A layout's name, or a CSV of electrode positions.")
    rate_hz: float = Field(default=1000, ge=MIN_RATE_HZ, le=MAX_RATE_HZ, description="Sampling rate.")
    seconds: float | None = Field(default=None, gt=0, le=1e9, description="Length; without it, no end.")
    seed: int = Field(default=0, ge=0, description="Seed of the rhythm, the noise and the late potentials.")
    anatomy: int = Field(default=0, ge=0, description="Seed of the heart's position and timing; 0 is the reference.")
    qrs_ms: float = Field(default=90, ge=70, le=120, description="Duration of a normally conducted QRS.")
    breaths_per_minute: float = Field(default=14, ge=0, le=60, description="Breathing rate; 0 holds the breath.")
    rhythm: RhythmSettings = RhythmSettings()
    episodes: tuple[Episode, ...] = ()
    late_potential: LatePotentialSettings = LatePotentialSettings()
    noise: NoiseSettings = NoiseSettings()
