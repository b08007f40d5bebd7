"""What the skin says of the heart: surface potentials, activation, recovery, observability and moving dipoles."""

from dataclasses import replace

import numpy as np

from dashboard.figures import fields
from dashboard.figures.bodies import heart_body, torso_body
from dashboard.figures.dipoles import DipolePlanes
from dashboard.figures.maps import lead_map
from dashboard.figures.panel import Panel, required, sentence
from dashboard.figures.solids import SolidMap
from dashboard.figures.spectrum import ObservabilitySpectrum
from dashboard.live.tiles import Shown
from dashboard.live.view import Cursor, Moment, View
from dashboard.state.findings import Findings
from torsomap_core.frames.heart import HeartGeometry, HeartResult

HEART_CARDS = ("heart_potentials", "activation", "recovery", "heart_late", "heart_pattern")
TIMED_CARDS = ("activation", "recovery")  # bare over the atria
TORSO_CHOICES = {"skin": "Skin potentials", "late": "Late potential", "inside": "Heart in the chest"}
WAITING = "Waiting for the heart model and a beat"


class HeartView(View):
    def build(self) -> None:
        display = self.display
        self._observability = self.add("observability", ObservabilitySpectrum(display))
        self._skin_pattern = self.add("skin_pattern", lead_map(display))
        self._dipoles = self.add("dipoles", DipolePlanes(display))
        self._solids: dict[str, SolidMap] = {}
        self._cursor = Cursor("heart")

    def ask(self, name: str, value: str) -> None:
        self._cursor.ask(name, value)
        if name == "pattern":
            self.choices.pattern = max(0, int(value))
        elif name == "torso-map" and value in TORSO_CHOICES:
            self.choices.torso_map = value

    def _place(self, geometry: HeartGeometry | None, reason: str) -> None:
        """The bodies take their shape from the meshes, which come later than the stream's description."""
        display = self.display
        if geometry is None:
            self._solids = {}
            for card in ("torso", *HEART_CARDS):
                self.add(card, Panel(display.theme)).explain(reason)
            return
        heart, torso = heart_body(geometry), torso_body(display.info, geometry.torso)
        inside = self.choices.torso_map == "inside"
        below_mm = geometry.below_atria_mm(heart.mesh.points_mm)
        ventricles = replace(heart, cover=np.where(heart.cover > 0, below_mm, heart.cover))
        self._solids = {card: SolidMap(display, ventricles if card in TIMED_CARDS else heart) for card in HEART_CARDS}
        self._solids["torso"] = SolidMap(display, heart, torso) if inside else SolidMap(display, torso)
        self.panels.update(self._solids)

    def update(self, moment: Moment) -> Shown:
        findings = moment.history.findings
        geometry, heart, tracks = findings.geometry, findings.heart, findings.dipoles
        reason, no_dipoles = findings.why_not("heart", ""), findings.why_not("dipoles", "")
        if reason and no_dipoles:
            return {"heart-view": {"data": {"empty": True}}, "no-heart": {"text": reason}}
        if self.changed("geometry", geometry, reason, self.choices.torso_map):
            self._place(geometry, reason or WAITING)
        placed = self.panels["torso"]  # new bodies need their maps again
        if self.changed("patterns", placed, findings.observability, self.choices.pattern):
            self._draw_patterns(findings, reason or WAITING)
        if self.changed("beat", placed, heart) and heart is not None and self._solids:
            self._draw_beat(heart, findings.late_heart)
        if self.changed("tracks", geometry, tracks, no_dipoles):
            with self._dipoles.explaining():
                self._dipoles.show(required(tracks, no_dipoles or "Waiting for a beat"), geometry)
        return self._follow_cursor(findings) | self._controls(findings)

    def _draw_beat(self, heart: HeartResult, late: HeartResult | None) -> None:
        torso, activation, recovery, on_heart = map(
            self._solids.__getitem__, ("torso", "activation", "recovery", "heart_late")
        )
        activation.show(fields.activation_field(heart))
        with recovery.explaining():
            recovery.show(fields.recovery_field(heart))
        with on_heart.explaining():
            on_heart.show(fields.heart_late_field(late))
            on_heart.caption = replace(on_heart.caption, remark=fields.region_account(late))
        if self.choices.torso_map == "late":
            with torso.explaining():
                torso.show(fields.skin_late_field(late))
        for panel in (on_heart, torso) if self.choices.torso_map != "skin" else (on_heart,):
            panel.mark(*((None, None) if late is None else (late.late_site_mm, late.late_radius_mm)))

    def _draw_patterns(self, findings: Findings, reason: str) -> None:
        observability, number = findings.observability, self.choices.pattern
        with self._observability.explaining():
            self._observability.show(required(observability, reason))
        with self._skin_pattern.explaining():
            patterns = required(observability, reason).skin_patterns
            self._skin_pattern.show(fields.pattern_field("skin_pattern", patterns, number))
        if panel := self._solids.get("heart_pattern"):
            with panel.explaining():
                patterns = required(observability, reason).heart_patterns
                panel.show(fields.pattern_field("heart_pattern", patterns, number))

    def _follow_cursor(self, findings: Findings) -> Shown:
        heart, tracks, rate_hz = findings.heart, findings.dipoles, self.display.info.rate_hz
        ends_ms = [0.0 if heart is None else 1000 * (heart.potentials_uv.shape[1] - 1) / rate_hz]
        ends_ms.append(0.0 if tracks is None else float(tracks.times_ms[-1]))
        shown = self._cursor.advance(0.0, max(ends_ms) or 100.0)
        time_ms = round(self._cursor.time_ms)
        if heart is not None and self._solids and self.changed("potentials", self.panels["torso"], heart, time_ms):
            column, note, torso = self.display.info.samples_in(time_ms), f"at {time_ms} ms", self._solids["torso"]
            on_heart = fields.heart_field(heart, column, note)
            self._solids["heart_potentials"].show(on_heart)
            if self.choices.torso_map != "late":
                with torso.explaining():
                    torso.show(
                        on_heart if self.choices.torso_map == "inside" else fields.skin_field(heart, column, note)
                    )
        if tracks is not None:
            window = int(np.abs(tracks.times_ms - time_ms).argmin())
            if self.changed("arrows", findings.geometry, tracks, window):
                self._dipoles.point(window)
        return shown

    def _controls(self, findings: Findings) -> Shown:
        geometry, heart, observability = findings.geometry, findings.heart, findings.observability
        n_patterns = 1 if observability is None else observability.heart_patterns.shape[1]
        n_skipped = 0 if findings.processing is None else findings.processing.heavy_skipped_beats
        parts = [
            "" if heart is None else fields.heart_account(heart),
            f"{n_skipped} beats passed over" if n_skipped else "",
        ]
        account = " · ".join(filter(None, parts))
        return {
            "heart-view": {"data": {"empty": False}},
            "generic": {"hidden": geometry is None or not geometry.generic},
            "geometry": {"text": "" if geometry is None else sentence(geometry.description)},
            "heart-account": {"text": account, "title": account},
            "torso-map": {"options": list(TORSO_CHOICES.items()), "value": self.choices.torso_map},
            "pattern": {"options": [(n, f"Pattern {n + 1}") for n in range(n_patterns)], "value": self.choices.pattern},
        }
