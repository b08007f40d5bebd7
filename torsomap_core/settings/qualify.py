"""The limits by which ``torsomap qualify`` judges an amplifier."""

from pydantic import Field

from torsomap_core.settings.base import SettingsGroup


class QualifySettings(SettingsGroup):
    # Gain, noise, skew and bandwidth are the figures usually asked of a diagnostic electrocardiograph.
    max_gain_error: float = Field(default=0.05, gt=0, description="How far a gain may be from 1.")
    max_noise_pp_uv: float = Field(default=30, gt=0, description="Noise from peak to peak in 10 s, mains included.")
    max_skew_us: float = Field(default=100, gt=0, description="Time from the median channel's instant of sampling.")
    min_bandwidth_hz: float = Field(
        default=150, gt=0, description="The -3 dB point; at most 0.19 of the rate is asked."
    )
    # An error of 1 % of a 2 mV QRS is as large as a late potential.
    max_distortion: float = Field(default=0.01, gt=0, description="Harmonics of the sine, as a share of it.")
    max_crosstalk_db: float = Field(default=-40, description="What a channel may show of another input.")
    # A sound anti-alias filter overshoots by up to 16 %, and its response neither dips nor peaks.
    max_overshoot: float = Field(default=0.2, gt=0, description="Overshoot of a square wave, as a share of its step.")
    max_peaking_db: float = Field(default=2, gt=0, description="Rise of a sweep over its level at low frequencies.")
    max_notch_db: float = Field(default=3, gt=0, description="Depth of a dip in the pass band.")
    # Baseline removal takes out both, so these catch only a channel that is on its way to the rail.
    max_offset_uv: float = Field(default=100_000, gt=0, description="Offset of a channel.")
    max_drift_uv_per_s: float = Field(default=50, gt=0, description="Drift of that offset.")
    max_rate_error: float = Field(
        default=0.001, gt=0, description="A rate further than this from the stated one warns."
    )
