"""A report as PDF, set by Typst."""

import json
from dataclasses import asdict
from importlib.resources import files

import typst

from daq.reports.document import Document


def render_pdf(document: Document) -> bytes:
    template = files(__package__).joinpath("report.typ").read_bytes()
    data = json.dumps(asdict(document), ensure_ascii=False).encode(errors="replace").decode()
    # The system's fonts are a fallback for scripts that the built-in ones lack.
    return bytes(typst.compile(template, sys_inputs={"document": data}, ignore_system_fonts=data.isascii()))
