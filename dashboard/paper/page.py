"""The report as HTML, with BokehJS and its styles inside it."""

import base64
import datetime
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bokeh.util.paths import bokehjs_path

from dashboard.figures.display import Display, Scales, source_name
from dashboard.figures.fields import heart_account
from dashboard.figures.filtered_qrs import figures_text
from dashboard.figures.packet import pack
from dashboard.figures.panel import Panel, clock_text, figure_text, required, sentence
from dashboard.figures.recurring import recurring_facts, recurring_title
from dashboard.figures.theme import PAPER
from dashboard.live.tiles import average_title
from dashboard.paper.panels import ReportPanels
from dashboard.state.record import Record
from dashboard.templating import template
from torsomap_core.late_words import FORM_WORDS
from torsomap_core.settings.files import FILE_SETTINGS

BOKEH_SCRIPTS = ("bokeh.min.js", "bokeh-api.min.js")
# A file's path may well name the subject.
_FILE_SETTINGS = {"source.address", *map(".".join, FILE_SETTINGS)}


def render(record: Record, summary: Mapping[str, Any]) -> str:
    info = required(record.findings.info, "A report needs the stream's description, and none was given.")
    settings = dict(summary["settings"])
    anonymous = settings.pop("subject", {}).get("anonymous", False)
    display = Display.of_stream(info, PAPER, Scales())
    panels = ReportPanels(record, display, summary["bad_leads"]).by_card
    variables = {
        "info": info,
        "name": "Recording" if anonymous else source_name(info),
        "anonymous": anonymous,
        "written": datetime.date.today().isoformat(),
        "summary": summary,
        "record": record,
        "findings": record.findings,
        "unmapped": display.advice,
        "settings": [pair for pair in _flattened(settings) if not (anonymous and pair[0] in _FILE_SETTINGS)],
        "heart_account": record.findings.heart and heart_account(record.findings.heart),
        "burden_is_high": record.alarmed or (summary["late"]["burden"] or 0) >= _alarm_share(summary),
        "figure": figure_text,
        "clock": clock_text,
        "sentence": sentence,
        "form_words": FORM_WORDS,
        **{words.__name__: words for words in (average_title, figures_text, recurring_facts, recurring_title)},
    }
    if anonymous and (dipoles := panels.get("dipoles")):  # its note may name the torso's file
        dipoles.caption = replace(dipoles.caption, note="")
    return template("report.html").render(variables | embedded(panels))


def embedded(panels: Mapping[str, Panel]) -> dict[str, Any]:
    """What a page's template needs to draw these panels by itself."""
    packet = pack({card: {"plan": panel.plan, **panel.take_changes()} for card, panel in panels.items()})
    scripts = bokehjs_path() / "js"
    return {
        "captions": {card: panel.caption for card, panel in panels.items()},
        "packet": base64.b64encode(zlib.compress(packet)).decode(),
        "bokeh_code": "\n".join((scripts / name).read_text(encoding="utf-8") for name in BOKEH_SCRIPTS),
    }


def _alarm_share(summary: Mapping[str, Any]) -> float:
    return float(summary["settings"]["micropotentials"]["burden_alarm_share"])


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if name == "calibration" and value:  # its figures are in summary.json
            yield prefix + name, f"{len(value['labels'])} channels"
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value not in (None, "", []):
            yield prefix + name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
