"""MkDocs hooks: the README and CONTRIBUTING as pages of the site, and equations that need no script or network."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).resolve().parent.parent
_ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_EQUATION = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, page in _ROOT_PAGES.items():
        text = (_ROOT / name).read_text(encoding="utf-8")
        text = text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(
        lambda match: convert(html.unescape(match[2]), display="block" if match[1] == "[" else "inline"), content
    )
