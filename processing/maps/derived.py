"""The 12-lead ECG and the vectorcardiogram, from whatever leads a stream has."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.maps import TWELVE_LEADS
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.template import template_landmarks_mm
from torsomap_core.geometry.torso_shape import skin_at
from torsomap_core.layouts.interpolation import MIN_MAP_ELECTRODES, skin_interpolator
from torsomap_core.layouts.labels import label_key

_Recipe: TypeAlias = Callable[[Flags], Floats]
"""From the good leads to a ``(n_outputs, n_leads)`` matrix. Raises ``UnavailableError``."""

_LIMB_LEADS, _CHEST = TWELVE_LEADS[:6], TWELVE_LEADS[6:]
_LIMBS = ("RA", "LA", "LL")
_LIMB_LEADS_FROM_LIMBS = np.array([[-2, 2, 0], [-2, 0, 2], [0, -2, 2], [2, -1, -1], [-1, 2, -1], [-1, -1, 2]]) / 2
_TWELVE_FROM_ELECTRODES = np.block([[_LIMB_LEADS_FROM_LIMBS, np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])

# Frank's resistor network (1956), over his electrodes in this order.
_FRANK_SITES = "ACEIMHF"
_XYZ_FROM_FRANK = np.array(
    [
        [0.610, 0.171, 0, -0.781, 0, 0, 0],
        [0, 0, 0, 0, 0.345, -1, 0.655],
        [0.133, -0.231, -0.374, -0.264, 0.736, 0, 0],
    ]
)
# The regression of Kors and others (1990), over I, II and V1 to V6.
_KORS_ROWS = [0, 1, *range(6, 12)]
_XYZ_FROM_EIGHT = np.array(
    [
        [0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54],
        [-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13],
        [0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31],
    ]
)

# The bipolar leads of the averaged test, as bearing (degrees) and height (mm) on the template. X joins the
# mid-axillary lines at the fourth space, Y the manubrium and the left iliac crest, and Z V2 and the back behind it.
_BIPOLAR_SITES = {"X+": (90, 0), "X-": (-90, 0), "Y+": (60, -240), "Y-": (0, 115), "Z+": (12, 0), "Z-": (168, 0)}
_XYZ_FROM_PAIRS = np.kron(np.eye(3), [1, -1])

# How far a site may be from a good electrode. Far from the heart the map is smooth, so it carries further.
_REACH_MM = {**dict.fromkeys(_CHEST, 75.0), **dict.fromkeys((*_LIMBS, "frank_H", "frank_F", "Y+"), 200.0)}
_OTHER_REACH_MM = 110.0


class DerivedLeads:
    """Linear maps from ``(n_leads, n_samples)`` potentials to standard leads. ``good`` is ``(n_leads,)``.

    The way is chosen once for a stream, recorded leads first, and named in ``xyz_origin`` and ``twelve_lead_origin``
    (empty where there is none). If a lead that it needs goes bad, the call raises ``UnavailableError``: a change of
    way would change the signal unannounced. The standard figures take ``bipolar`` X, Y and Z where electrodes allow.
    """

    def __init__(self, info: StreamInfo, *, bipolar: bool = False) -> None:
        self._info = info
        self._rows = {label_key(label): row for row, label in enumerate(info.labels)}
        self.twelve_lead_origin, self._twelve = self._choose(
            "The 12-lead ECG needs its own leads or a map of the chest",
            {
                "recorded": self._recorded_twelve,
                "from the limb and chest electrodes": lambda good: (
                    _TWELVE_FROM_ELECTRODES @ self._electrodes(_LIMBS + _CHEST, good)
                ),
                "from the map": self._mapped_twelve,
            },
        )
        frank_sites = [f"frank_{site}" for site in _FRANK_SITES]
        self.xyz_origin, self._xyz = self._choose(
            "X, Y and Z need Frank's leads, the 12-lead ECG or a map of the chest",
            {
                "recorded Frank leads": self._recorded_xyz,
                "from Frank's electrodes": lambda good: _XYZ_FROM_FRANK @ self._electrodes(_FRANK_SITES, good),
                "from the map": lambda good: _XYZ_FROM_FRANK @ self._interpolated(frank_sites, good),
                "from 12 leads": lambda good: _XYZ_FROM_EIGHT @ self._twelve(good.tobytes())[_KORS_ROWS],
            },
        )
        if self.xyz_origin == "from 12 leads" and self.twelve_lead_origin == "from the map":
            self.xyz_origin = "from the map, by way of 12 leads"
        if self.xyz_origin == "from the map" and skin_interpolator(info).fit.doubt:
            self.xyz_origin += ", whose axes are in doubt"  # the vector's length is still of use
        self.standard_xyz_origin, self._standard_xyz = self.xyz_origin, self._xyz
        if bipolar and not self.xyz_origin.startswith("recorded"):
            origin, pairs = self._choose(
                "",
                {
                    "bipolar electrodes": lambda good: _XYZ_FROM_PAIRS @ self._electrodes(list(_BIPOLAR_SITES), good),
                    "from the map": lambda good: _XYZ_FROM_PAIRS @ self._placed_anatomy(list(_BIPOLAR_SITES), good),
                },
            )
            if origin:
                self.standard_xyz_origin, self._standard_xyz = origin.replace("from the", "bipolar, from the"), pairs

    def standard_xyz(self, good: Flags) -> Floats:
        """The ``(3, n_leads)`` matrix to the X, Y and Z of the filtered QRS, named in ``standard_xyz_origin``."""
        return self._standard_xyz(good.tobytes())

    def xyz(self, potentials_uv: Floats, good: Flags) -> Floats:
        """``(3, n_samples)`` on Frank's axes: X to the left, Y to the feet, Z to the back."""
        return _apply(self._xyz(good.tobytes()), potentials_uv)

    def twelve_lead(self, potentials_uv: Floats, good: Flags) -> Floats:
        """``(12, n_samples)`` in the order of ``TWELVE_LEADS``."""
        return _apply(self._twelve(good.tobytes()), potentials_uv)

    def _choose(self, need: str, recipes: dict[str, _Recipe]) -> tuple[str, Callable[[bytes], Floats]]:
        """The first recipe that works when all leads are good, remembering its latest matrices."""
        causes = {}
        for origin, recipe in recipes.items():
            matrix_for = lru_cache(maxsize=4)(partial(_call_with_flags, recipe))
            try:
                matrix_for(np.ones(self._info.n_leads, dtype=bool).tobytes())
            except UnavailableError as cause:
                causes[origin] = cause
            else:
                return origin, matrix_for

        def refuse(_: bytes) -> Floats:
            raise UnavailableError(f"{need}. {causes['from the map']}")

        return "", refuse

    def _pick(self, labels: Sequence[str], good: Flags) -> Floats:
        """``(len(labels), n_leads)``: selects these leads."""
        matrix = np.zeros((len(labels), self._info.n_leads))
        for output, label in enumerate(labels):
            if not self._has(label, good):
                raise UnavailableError(f"Lead {label} is missing or bad.")
            matrix[output, self._rows[label_key(label)]] = 1
        return matrix

    def _has(self, label: str, good: Flags) -> bool:
        row = self._rows.get(label_key(label))
        return row is not None and bool(good[row])

    def _electrodes(self, labels: Sequence[str], good: Flags) -> Floats:
        matrix = self._pick(labels, good)
        if np.ptp(matrix @ self._info.is_electrode):
            raise UnavailableError(f"{', '.join(labels)} do not share a reference.")
        return matrix

    def _recorded_xyz(self, good: Flags) -> Floats:
        return self._pick(("VX", "VY", "VZ") if "vx" in self._rows else ("X", "Y", "Z"), good)

    def _recorded_twelve(self, good: Flags) -> Floats:
        """Limb leads that are absent or bad follow from any two others."""
        present = [row for row, label in enumerate(_LIMB_LEADS) if self._has(label, good)]
        if len(present) < 2:
            raise UnavailableError("Fewer than two limb leads are good.")
        recorded = self._pick([*(_LIMB_LEADS[row] for row in present), *_CHEST], good)
        limb_leads = _LIMB_LEADS_FROM_LIMBS @ np.linalg.pinv(_LIMB_LEADS_FROM_LIMBS[present], 1e-9) @ recorded[:-6]
        limb_leads[present] = recorded[:-6]
        if (recorded @ self._info.is_electrode).any():
            raise UnavailableError("The chest leads are not against Wilson's terminal.")
        return np.vstack([limb_leads, recorded[-6:]])

    def _mapped_twelve(self, good: Flags) -> Floats:
        return np.asarray(_TWELVE_FROM_ELECTRODES @ self._placed_anatomy(_LIMBS + _CHEST, good))

    def _placed_anatomy(self, sites: Sequence[str], good: Flags) -> Floats:
        if doubt := skin_interpolator(self._info).fit.doubt:
            raise UnavailableError(f"The layout's anatomy is in doubt: {doubt}.")
        return self._interpolated(sites, good)

    def _interpolated(self, sites: Sequence[str], good: Flags) -> Floats:
        interpolator = skin_interpolator(self._info)
        if (n_good := int((good & interpolator.mapped).sum())) < MIN_MAP_ELECTRODES:
            raise UnavailableError(f"The map has {n_good} good electrodes; {MIN_MAP_ELECTRODES} are needed.")
        bearings_deg, heights_mm = np.array(list(_BIPOLAR_SITES.values()), dtype=float).T
        landmarks_mm = template_landmarks_mm() | dict(
            zip(_BIPOLAR_SITES, skin_at(bearings_deg, heights_mm), strict=True)
        )
        sites_mm = np.array([landmarks_mm[site] for site in sites])
        for site, gap_mm in zip(sites, interpolator.gaps_mm(sites_mm, good), strict=True):
            if gap_mm > _REACH_MM.get(site, _OTHER_REACH_MM):
                name = site.replace("frank_", "Frank's ")
                raise UnavailableError(f"The nearest good electrode is {gap_mm:.0f} mm from the site of {name}.")
        return interpolator.weights(sites_mm, good)


def _call_with_flags(recipe: _Recipe, good: bytes) -> Floats:
    return recipe(np.frombuffer(good, dtype=bool))


def _apply(matrix: Floats, potentials_uv: Floats) -> Floats:
    return np.asarray(matrix.astype(np.result_type(potentials_uv, np.float32)) @ potentials_uv)
