"""The pages' templates. Whatever is put into them is escaped."""

from pathlib import Path

import bokeh
import jinja2

from torsomap_core.measures import trended_measures

STATIC_FOLDER = Path(__file__).parent / "static"

_environment = jinja2.Environment(
    loader=jinja2.FileSystemLoader([Path(__file__).parent / "templates", STATIC_FOLDER]),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.globals["bokeh_version"] = bokeh.__version__
_environment.globals["trended_measures"] = trended_measures


def template(name: str) -> jinja2.Template:
    return _environment.get_template(name)
