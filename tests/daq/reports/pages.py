"""Makes reports, and reads them as a person would."""

import html
import re

from pypdf import PdfReader
from typer.testing import CliRunner

from daq.cli.app import build_app
from daq.recording import Recording

HOSTILE = '<script>alert("x")</script> #read("/etc/x") $body $a^2$ *b* Łódź'


def plain(text):
    return " ".join(text.replace("\u200b", "").split())


def pages_of(file):
    return [plain(page.extract_text()) for page in PdfReader(file).pages]


def text_of(file):
    if file.suffix == ".pdf":
        return " ".join(pages_of(file))
    return plain(html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", file.read_text("utf-8"))))


def lacking(text, *parts):
    return [part for part in parts if part not in text]


def ids_of(folder):
    return [run.id for run in Recording(folder).runs()]


def run(*arguments):
    """What the command prints."""
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False).stdout
