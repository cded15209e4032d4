"""The parts of an `.xlsx` file (ECMA-376), streamed. Writing a cell at a time is too slow for a long run."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO
from xml.sax.saxutils import escape

import numpy as np

from daq.export.delimited import number_list
from drivers.quality import Floats

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767
MAX_SHEET_SIZE = 2**31 - 2**26  # bytes; a larger part needs ZIP64, which Excel is particular about
PLAIN, HEADING, DATE, DATE_TO_SECOND = range(4)
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_BASE = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_BASE}/spreadsheetml/2006/main", f"{_BASE}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}">'
    r'<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd\ hh:mm:ss.000"/>'
    r'<numFmt numFmtId="165" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="4"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>'
    '<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def text_cell(text: str, style: int = PLAIN) -> str:
    """An inline string, which no spreadsheet takes for a formula, a number or a link."""
    if not text:
        return "<c/>"
    safe = _UNWRITABLE.sub(lambda match: "_x005F_" if match[0] == "_" else "\ufffd", escape(text[:MAX_TEXT]))
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{safe}</t></is></c>'


def number_cells(values: Floats, style: int = PLAIN) -> list[str]:
    if np.isnan(values).all():
        return ["<c/>"] * len(values)
    opening = f'<c s="{style}"><v>' if style else "<c><v>"
    text = f"{opening}{number_list(values).replace(',', f'</v></c>,{opening}')}</v></c>"
    return text.replace(f"{opening}</v></c>", "<c/>").split(",")


def cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number_cells(np.array([value], float))[0]
    return text_cell("" if value is None else str(value))


class Package:
    """Sheets are written one after another. One that is full goes on in `<name> 2`."""

    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._names: list[str] = []
        self._sheet: IO[bytes] | None = None

    def begin(self, name: str, headings: Sequence[str], widths: Sequence[int], part: int = 1) -> None:
        self._end_sheet()
        self._current, self._rows, self._size = (name, headings, widths, part), 0, 0
        self._names.append(name if part == 1 else f"{name} {part}")
        self._sheet = self._archive.open(f"xl/worksheets/sheet{len(self._names)}.xml", "w")
        columns = "".join(f'<col min="{n}" max="{n}" width="{w}" customWidth="1"/>' for n, w in enumerate(widths, 1))
        frozen = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        views = f'<sheetViews><sheetView workbookViewId="0">{frozen}</sheetView></sheetViews>'
        self._sheet.write(f'{_XML}<worksheet xmlns="{_MAIN}">{views}<cols>{columns}</cols><sheetData>'.encode())
        self.add(["".join(text_cell(heading, HEADING) for heading in headings)])

    def add(self, rows: Sequence[str]) -> None:
        """Each row is its cells, joined."""
        while rows:
            if self._rows >= MAX_ROWS or self._size > MAX_SHEET_SIZE:
                name, headings, widths, part = self._current
                self.begin(name, headings, widths, part + 1)
            now, rows = rows[: MAX_ROWS - self._rows], rows[MAX_ROWS - self._rows :]
            assert self._sheet
            text = "".join([f'<row r="{number}">{row}</row>' for number, row in enumerate(now, self._rows + 1)])
            self._size += self._sheet.write(text.encode())
            self._rows += len(now)

    def finish(self) -> None:
        self._end_sheet()
        numbers = range(1, len(self._names) + 1)
        parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in numbers} | {"styles.xml": "styles"}
        sheets = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(self._names, 1))
        overrides = "".join(
            f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
            for part, kind in (parts | {"workbook.xml": "sheet.main"}).items()
        )
        files = {
            "[Content_Types].xml": f'<Types xmlns="{_BASE}/package/2006/content-types">'
            '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>',
            "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
            "xl/_rels/workbook.xml.rels": _relationships(parts),
            "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
            f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
            "xl/styles.xml": _STYLES,
        }
        for name, text in files.items():
            self._archive.writestr(name, _XML + text)

    def close(self) -> None:
        with self._archive:
            if self._sheet:
                self._sheet.close()

    def _end_sheet(self) -> None:
        if self._sheet:
            with self._sheet:
                self._sheet.write(b"</sheetData></worksheet>")
            self._sheet = None


def _relationships(targets: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_BASE}/package/2006/relationships">{links}</Relationships>'
