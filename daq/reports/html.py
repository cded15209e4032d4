"""A report as one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from daq.reports.document import Block, Document, Facts, Grid, Heading, Image, Notice, Outline, Paragraph, Readings
from daq.rig.text import read_text
from drivers.errors import InputError

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "jpg": "image/jpeg"}


def render_html(document: Document, template: Path | None) -> bytes:
    page = Template(read_text(template) if template else _own("report.html"))
    if "body" not in page.get_identifiers():
        raise InputError(f"the template {template} has no $body, which is where the report goes.")
    texts = ("title", "subtitle", "number", "laboratory", "address", "footer", "end")
    parts = {name: escape(getattr(document, name)) for name in texts}
    parts["state"] = "draft" if document.draft else "final"
    parts["style"] = _own("report.css")
    parts["logo"] = _image(document.logo, "Logo") if document.logo else ""
    parts["body"] = "\n".join(map(_block, document.blocks))
    return page.safe_substitute(parts).encode(errors="replace")


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _block(block: Block) -> str:
    match block:
        case Outline():
            return ""
        case Heading():
            return f"<h{block.level + 1}>{escape(block.text)}</h{block.level + 1}>"
        case Paragraph():
            opening = '<p class="small">' if block.small else "<p>"
            return f"{opening}{escape(block.text)}</p>"
        case Notice():
            classes = f"notice {block.tone} large" if block.large else f"notice {block.tone}"
            return f'<p class="{classes}"><b>{escape(block.label)}</b> {escape(block.text)}</p>'
        case Facts():
            return "<dl>" + "".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in block.rows) + "</dl>"
        case Grid():
            kinds = [' class="number"' if number else ' class="text"' for number in block.numeric]
            return _table("grid", block.title, block.columns, block.rows, kinds)
        case Readings():
            return _table("readings", block.title, block.headings, block.rows, [""] * len(block.headings))
    caption = f"<figcaption>{escape(block.title)}</figcaption>"
    return f'<figure class="{block.kind}">{caption}{_image(block.image, block.title)}</figure>'


def _table(kind: str, title: str, headings: list[str], rows: Iterable[Sequence[str]], classes: list[str]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        marked = [f"<{tag}{one}>{escape(cell)}</{tag}>" for cell, one in zip(cells, classes, strict=True)]
        return f"<tr>{''.join(marked)}</tr>"

    head = f"<caption>{escape(title)}</caption><thead>{row('th', headings)}</thead>"
    body = "".join(row("td", cells) for cells in rows)
    return f'<div class="{kind}"><table>{head}<tbody>{body}</tbody></table></div>'


def _image(image: Image, title: str) -> str:
    data = base64.b64encode(image.data).decode()
    return f'<img alt="{escape(title)}" src="data:{MEDIA_TYPES[image.format]};base64,{data}">'
