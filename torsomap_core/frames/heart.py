"""What the skin potentials say of the heart's surface."""

from dataclasses import dataclass, field

from torsomap_core.arrays import Floats
from torsomap_core.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class HeartGeometry:
    """The surfaces in use, in the layout's frame. ``generic`` when they are a template, not the subject's own.

    The generic heart has ``landmarks_mm``, each ``(3,)``; ``grooves_mm``, each an ``(n, 3)`` line; and
    ``vessels_mm``, each ``(n, 4)``, a centre line with its radius.
    """

    heart: Mesh
    torso: Mesh
    generic: bool
    description: str
    landmarks_mm: dict[str, Floats] = field(default_factory=dict)
    grooves_mm: dict[str, Floats] = field(default_factory=dict)
    vessels_mm: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Observability:
    """The transfer matrix's SVD against this stream's noise.

    ``heart_patterns`` is ``(n_nodes, n_shown)``, ``skin_patterns`` ``(n_leads, n_shown)``. ``overlap`` holds the
    cosines of the principal angles between the measured components and the observable skin patterns. Skin patterns are
    NaN on leads that are not in use. ``heart_singular_values_uv`` and the ``(n_nodes, n_shown)`` ``heart_components``
    are the SVD of the beat's heart potentials.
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
    """Heart-surface potentials through the QRS of beat ``index``.

    ``potentials_uv`` is ``(n_nodes, n_samples)`` from ``first_sample``; ``activation_ms`` (from that sample) and
    ``late_map_uv`` are ``(n_nodes,)``; the latter is there only where a late potential is present, and so are
    that late potential's ``(n_leads,)`` skin map, its ``(3,)`` site and the radius within which the site is known.

    ``skin_uv`` is ``(n_leads, n_samples)``, what was mapped, NaN on unused leads. ``recovery_ms`` is ``(n_nodes,)``,
    from the QRS onset, of the T wave of ``recovery_beats`` like beats; None where there was no T wave to map.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    activation_ms: Floats
    earliest_site_mm: Floats
    method: str
    parameter: float
    late_map_uv: Floats | None = None
    parameter_name: str = "lambda"  # or rank, or degree
    misfit: float | None = None  # the share of the skin's RMS that these potentials do not reproduce
    n_leads: int | None = None  # how many were used
    skin_uv: Floats | None = None
    recovery_ms: Floats | None = None
    recovery_beats: int = 0
    late_skin_uv: Floats | None = None
    late_site_mm: Floats | None = None
    late_radius_mm: float | None = None
