"""A cycle's maps and derived leads, and its moving sources."""

from dataclasses import dataclass

from torsomap_core.arrays import Flags, Floats

INTERVALS = ("P", "QRS", "ST", "QRST")
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


@dataclass(frozen=True, eq=False)
class Comparison:
    """A cycle against the reference beat, aligned on the QRS.

    ``difference_uv_ms`` holds a ``(n_leads,)`` map for each interval. ``correlation_curve`` has a value for each column
    of the cycle, NaN where the two do not overlap. The reference's first column is the cycle's ``lag_samples``.

    ``summed_difference_uv`` (a mean over time), ``rms_error_uv`` and ``qrs_correlation`` span the reference's QRS, and
    ``whole_correlation`` its QRS and T. ``pearson`` and ``uncentred`` compare the two QRS integral maps.
    """

    reference: str
    summed_difference_uv: float
    rms_error_uv: float
    pearson: float
    uncentred: float
    whole_correlation: float
    correlation_curve: Floats
    difference_uv_ms: dict[str, Floats]
    qrs_correlation: float | None = None
    lag_samples: int = 0
    n_leads: int = 0  # that were good in both


@dataclass(frozen=True, eq=False)
class CycleMaps:
    """The maps and derived leads of a ``Cycle`` or an ``Average``. Signals share its columns.

    Parameters
    ----------
    index, first_sample, family
        Those of the cycle.
    averaged
        It is an ``Average``.
    integrals_uv_ms
        ``(n_leads,)`` maps named P, QRS, ST and QRST. Bad leads are interpolated where there are positions, and NaN
        where not. The other dictionaries have the same names.
    summed_absolute_uv, vector_amplitude_uv
        ``(n_samples,)``, over all good leads.
    twelve_lead_uv, vcg_uv
        ``(12, n_samples)`` from I to V6, and ``(3, n_samples)``.
    non_dipolar_content, shifted_non_dipolar_content
        The share of energy outside the first three eigenmaps, and its least value as they are turned.
    basis
        Which eigenmaps these are.
    comparison
        With the reference beat, if one is set.
    angles_deg
        Azimuth and elevation in the first three eigenmaps.
    departure
        ``(n_leads,)`` maps, in the basis's standard deviations.
    twelve_lead_origin, vcg_origin
        How those leads were derived, in words.
    """

    index: int
    first_sample: int
    family: int
    averaged: bool
    integrals_uv_ms: dict[str, Floats]
    summed_absolute_uv: Floats
    twelve_lead_uv: Floats | None = None
    vcg_uv: Floats | None = None
    vector_amplitude_uv: Floats | None = None
    non_dipolar_content: dict[str, float] | None = None
    basis: str = ""
    comparison: Comparison | None = None
    shifted_non_dipolar_content: dict[str, float] | None = None
    angles_deg: dict[str, tuple[float, float]] | None = None
    departure: dict[str, Floats] | None = None
    twelve_lead_origin: str = ""
    vcg_origin: str = ""


@dataclass(frozen=True, eq=False)
class DipoleTracks:
    """Moving dipoles through one QRS.

    Parameters
    ----------
    index
        The beat's number.
    first_sample, times_ms
        ``(n_windows,)`` from that sample.
    positions_mm, moments
        ``(n_windows, 3 dipoles, 3)``: in the layout's frame; and in uA m, as RMS over the window.
    deviation
        ``(n_windows,)``: the share of each window left unexplained.
    medium
        The conductor.
    quadrupole_positions_mm, quadrupoles
        ``(n_windows, 3)``, and ``(n_windows, 3, 3)`` in uA m mm.
    confined
        ``(n_windows, 3)``: dipoles that the edge of the search region stopped, whose place means little.
    qrs_deviation, qrs_rms_error_uv
        Of the whole QRS, as terms are added.
    electrode_shifts_mm
        ``(n_leads, 3)``, where the electrodes were corrected.
    """

    index: int
    first_sample: int
    times_ms: Floats
    positions_mm: Floats
    moments: Floats
    deviation: Floats
    medium: str
    quadrupole_positions_mm: Floats | None = None
    quadrupoles: Floats | None = None
    confined: Flags | None = None
    qrs_deviation: dict[str, float] | None = None
    qrs_rms_error_uv: dict[str, float] | None = None
    electrode_shifts_mm: Floats | None = None
