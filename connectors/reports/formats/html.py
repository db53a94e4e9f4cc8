"""A report as one web page that needs no other file."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined

from connectors.reports.document import Document
from connectors.reports.layout import layout

_TEMPLATES = Environment(
    loader=PackageLoader("connectors.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
_TEMPLATES.filters["css"] = lambda text: "".join(f"\\{ord(character):06x}" for character in text)


def render(document: Document) -> bytes:
    return _TEMPLATES.get_template("report.html").render(layout(document)).encode()
