"""What the skin potentials say of the heart's surface."""

from dataclasses import dataclass, field

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import BeatKind
from torsomap_core.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class HeartGeometry:
    """The surfaces in use, in the layout's frame.

    Parameters
    ----------
    heart, torso
        Closed meshes.
    generic
        They are a template, not the subject's own.
    description
        Both, in words.
    landmarks_mm, grooves_mm, vessels_mm
        Of the generic heart, by name: ``(3,)`` points; ``(n, 3)`` lines; and ``(n, 4)`` centre lines with their radius.
    """

    heart: Mesh
    torso: Mesh
    generic: bool
    description: str
    landmarks_mm: dict[str, Floats] = field(default_factory=dict)
    grooves_mm: dict[str, Floats] = field(default_factory=dict)
    vessels_mm: dict[str, Floats] = field(default_factory=dict)

    def below_atria_mm(self, points_mm: Floats) -> Floats:
        """How far each point lies on the ventricles' side of the atrioventricular groove; 1 if that is not known.

        Parameters
        ----------
        points_mm
            ``(n, 3)``, in the frame of ``heart``.
        """
        if (groove_mm := self.grooves_mm.get("atrioventricular groove")) is None:
            return np.ones(len(points_mm))
        axis_mm = self.landmarks_mm["Apex"] - self.landmarks_mm["Base"]
        return np.asarray((points_mm - groove_mm[0]) @ axis_mm / np.linalg.norm(axis_mm))


@dataclass(frozen=True, eq=False)
class Observability:
    """The transfer matrix's SVD against this stream's noise.

    Parameters
    ----------
    first_sample
        The beat's place in the stream.
    singular_values, noise_line
        The matrix's, and the noise on their scale.
    n_observable
        How many patterns stand above the noise.
    heart_patterns
        ``(n_nodes, n_shown)``.
    skin_patterns
        ``(n_leads, n_shown)``, NaN on leads that are not in use.
    heart_singular_values_uv, heart_components
        The SVD of the beat's heart potentials; the components are ``(n_nodes, n_shown)``.
    overlap
        The cosines of the principal angles between the measured components and the observable skin patterns.
    noise_uv
        The beat's noise.
    """

    first_sample: int
    singular_values: Floats
    noise_line: float
    n_observable: int
    heart_patterns: Floats
    skin_patterns: Floats
    heart_singular_values_uv: Floats
    overlap: Floats
    heart_components: Floats | None = None
    noise_uv: float | None = None


@dataclass(frozen=True, eq=False)
class HeartResult:
    """Heart-surface potentials through one QRS.

    Parameters
    ----------
    index
        The beat's number.
    first_sample, potentials_uv
        ``(n_nodes, n_samples)`` from that sample.
    activation_ms
        ``(n_nodes,)``, from that sample.
    earliest_site_mm
        The node that is activated first.
    method, parameter, parameter_name
        How it was solved; the parameter is a lambda, a rank or a degree.
    late_map_uv, late_skin_uv
        Where a late potential is present, its ``(n_nodes,)`` and ``(n_leads,)`` maps.
    misfit
        The share of the skin's RMS that these potentials do not reproduce.
    n_leads
        How many were used.
    skin_uv
        ``(n_leads, n_samples)``: what was mapped, NaN on unused leads.
    recovery_ms, recovery_beats
        ``(n_nodes,)``, from the QRS onset, of the T wave of that many like beats; None without a T wave to map.
    late_site_mm, late_radius_mm
        The late potential's ``(3,)`` site, and the radius within which it is known.
    n_averaged, kind
        The beats in the average that was mapped, 0 for a single beat; and that beat's kind, if known.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    activation_ms: Floats
    earliest_site_mm: Floats
    method: str
    parameter: float
    late_map_uv: Floats | None = None
    parameter_name: str = "lambda"
    misfit: float | None = None
    n_leads: int | None = None
    skin_uv: Floats | None = None
    recovery_ms: Floats | None = None
    recovery_beats: int = 0
    late_skin_uv: Floats | None = None
    late_site_mm: Floats | None = None
    late_radius_mm: float | None = None
    n_averaged: int = 0
    kind: BeatKind | None = None
