"""Makes reports, and reads them as a person would."""

import html
import re

from pypdf import PdfReader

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
