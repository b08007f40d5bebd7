"""What a simulated subject is: its electrodes, rhythm, late potential and noise."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from torsomap_core.frames.stream import MAX_LEADS, MAX_RATE_HZ, MIN_RATE_HZ
from torsomap_core.settings.base import SettingsGroup

Site = Literal["anterior", "inferior", "lateral", "septal", "apical", "right_outflow", "right_apex"]


def form_of(start_ms: float, end_ms: float) -> str:
    """The form of a late potential that starts and ends so long after the QRS offset."""
    return "after" if start_ms >= 0 else "tail" if end_ms > 0 else "inside"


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
    """Some defaults follow the form and the pattern."""

    share: float = Field(default=0, ge=0, le=1, description="Chance of an intermittent one in a beat; 0 for none.")
    amplitude_uv: float = Field(
        default=15, gt=0, le=1000, description="RMS over its duration on the strongest lead, average reference."
    )
    duration_ms: float = Field(default=40, ge=10, le=120, description="How long it lasts.")
    delay_ms: float = Field(default=5, ge=-125, le=100, description="From the end of the QRS to its start.")
    site: Site | tuple[float, float, float] = Field(
        default="anterior", description="A named wall, or x, y, z in mm from the heart's centre."
    )
    variation: float = Field(
        default=0.3, ge=0, le=1, description="Share of its power that is new in each beat; 0 repeats exactly."
    )
    start_s: float = Field(default=0, ge=0, description="No beat before this carries one.")
    stop_s: float | None = Field(default=None, gt=0, description="No beat after this carries one.")
    form: Literal["after", "tail", "inside"] = Field(
        default="after", description="Detached from the QRS, continuous with it and fading, or hidden in it."
    )
    pattern: Literal["intermittent", "steady", "alternating", "wenckebach"] = Field(
        default="intermittent", description="By chance, in every beat, 2:1, or ever later until it drops out."
    )
    cycle_beats: int = Field(default=4, ge=3, le=8, description="Beats in a Wenckebach cycle; the last has none.")
    delay_step_ms: float = Field(default=8, gt=0, le=30, description="How much later it comes in each of them.")
    min_rr_ms: float = Field(default=0, ge=0, description="No beat after a shorter RR interval carries one.")
    max_rr_ms: float | None = Field(default=None, gt=0, description="No beat after a longer RR interval carries one.")
    prematurity_delay: float = Field(
        default=0, ge=0, le=1, description="Added delay for each ms by which the RR interval is under the mean."
    )

    @model_validator(mode="before")
    @classmethod
    def _follow_form_and_pattern(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        implied: dict[str, float] = {}
        duration_ms = given.get("duration_ms", cls.model_fields["duration_ms"].default)
        if given.get("pattern", "intermittent") != "intermittent":
            implied |= {"share": 1, "variation": 0}
        if given.get("form") in ("tail", "inside") and isinstance(duration_ms, int | float):
            implied |= {"variation": 0, "delay_ms": -duration_ms / 4 if given["form"] == "tail" else -duration_ms - 5}
        return implied | given

    @model_validator(mode="after")
    def _keeps_to_its_form(self) -> Self:
        if form_of(self.delay_ms, self.delay_ms + self.duration_ms) != self.form:
            limit = f"{-self.duration_ms:g}"
            needed = {"after": "0 or more", "tail": f"between {limit} and 0", "inside": f"{limit} or less"}[self.form]
            raise ValueError(f"the form {self.form!r} needs a delay_ms of {needed}, not {self.delay_ms:g}")
        if self.max_rr_ms is not None and self.max_rr_ms <= self.min_rr_ms:
            raise ValueError(f"max_rr_ms ({self.max_rr_ms:g}) must be more than min_rr_ms ({self.min_rr_ms:g})")
        return self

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
    episodes: tuple[Episode, ...] = Field(
        default=(), description="Stretches of another rhythm, as [[subject.episodes]] tables."
    )
    late_potential: LatePotentialSettings = LatePotentialSettings()
    noise: NoiseSettings = NoiseSettings()
