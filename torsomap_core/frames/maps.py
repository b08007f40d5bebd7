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
    """What follows from the ``Cycle`` (or, if ``averaged``, the ``Average``) with this ``index`` and ``family``.

    ``integrals_uv_ms`` holds ``(n_leads,)`` maps named P, QRS, ST and QRST, with bad leads interpolated where there are
    positions and NaN where not. Signals share the cycle's columns: ``twelve_lead_uv`` is ``(12, n)`` from I to V6,
    ``vcg_uv`` ``(3, n)``; ``summed_absolute_uv`` and ``vector_amplitude_uv`` are ``(n,)``, over all good leads.

    The other dictionaries have the integrals' names, and refer to the ``basis``: ``angles_deg`` holds (azimuth,
    elevation) in its first three eigenmaps, ``departure`` ``(n_leads,)`` maps in its standard deviations.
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
    basis: str = ""  # which eigenmaps the content refers to
    comparison: Comparison | None = None
    shifted_non_dipolar_content: dict[str, float] | None = None
    angles_deg: dict[str, tuple[float, float]] | None = None
    departure: dict[str, Floats] | None = None
    twelve_lead_origin: str = ""
    vcg_origin: str = ""


@dataclass(frozen=True, eq=False)
class DipoleTracks:
    """Moving dipoles through the QRS of beat ``index``.

    ``times_ms`` is ``(n_windows,)`` from ``first_sample``; ``positions_mm`` (layout frame) and ``moments`` are
    ``(n_windows, 3 dipoles, 3)``; ``deviation`` is ``(n_windows,)``, the share of each window left unexplained.

    Moments are in uA m, as RMS over the window. ``quadrupole_positions_mm`` is ``(n_windows, 3)`` and ``quadrupoles``
    ``(n_windows, 3, 3)`` in uA m mm. ``qrs_deviation`` and ``qrs_rms_error_uv`` judge the whole QRS as terms are added.
    ``confined`` is ``(n_windows, 3)``: dipoles that the edge of the search region stopped, whose place means little.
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
    electrode_shifts_mm: Floats | None = None  # (n_leads, 3), where the electrodes were corrected
