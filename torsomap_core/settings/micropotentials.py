"""Settings of the single-beat estimate, the residue, the signal-averaged ECG and the burden."""

from enum import StrEnum

from pydantic import Field, field_validator

from torsomap_core.settings.base import SettingsGroup


class ResidueMethod(StrEnum):
    COMPONENTS = "components"  # resynthesis from the first residue component to the 20th
    DIFFERENCE = "difference"  # resynthesis from 20 components, less that from 3
    VCG = "vcg"  # what a least-squares fit of every lead on X, Y and Z leaves


class MicropotentialSettings(SettingsGroup):
    false_alarm_rate: float = Field(
        default=0.002, ge=1e-6, le=0.2, description="Share of beats in which noise alone may be called a late potential"
    )
    smallest_late_uv: float = Field(
        default=2.0, ge=0, le=100, description="Activity under this RMS on its strongest lead is not a late potential"
    )
    absent_needs_uv: float = Field(
        default=15.0,
        gt=0,
        le=200,
        description="A beat is 'absent' only if it would have shown a late potential of this RMS",
    )
    learn_map: bool = Field(default=True, description="Look harder where earlier beats of the family showed activity")
    residue_method: ResidueMethod = Field(
        default=ResidueMethod.COMPONENTS, description="Which of the published definitions of the residue to report"
    )
    residue_first_component: int = Field(
        default=4, ge=4, le=8, description="First SVD component of the residue, with the method 'components'"
    )
    svd_memory_beats: float = Field(
        default=20.0, ge=1, le=100_000, description="The incremental SVD forgets 1 part in this many at each beat"
    )
    saecg_highpass_hz: int = Field(default=40, description="High-pass corner of the signal-averaged ECG: 25 or 40")
    saecg_noise_target_uv: float = Field(
        default=0.3, ge=0, le=5, description="Signal averaging ends at this noise; 0 never ends it"
    )
    burden_window_s: float = Field(default=60.0, ge=5, le=3600, description="The burden counts beats this far back")
    burden_alarm_share: float = Field(default=0.25, gt=0, lt=1, description="The burden that raises an event")
    burden_hold_s: float = Field(
        default=30.0, ge=0, le=3600, description="How long the burden must stay past its level to raise or end an event"
    )
    saecg_bipolar: bool = Field(
        default=True,
        description="Use bipolar X, Y and Z for the filtered QRS where electrodes allow, not Frank's",
    )

    @field_validator("saecg_highpass_hz")
    @classmethod
    def _has_published_criteria(cls, corner_hz: int) -> int:
        if corner_hz not in (25, 40):
            raise ValueError("must be 25 or 40, the corners that have published criteria")
        return corner_hz
