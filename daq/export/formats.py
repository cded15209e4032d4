"""The formats of exports and of reports, and what each needs installed."""

from dataclasses import dataclass
from importlib.util import find_spec


@dataclass(frozen=True)
class Format:
    extension: str
    writer: str
    """`module:name`, imported only when it is used."""
    libraries: tuple[str, ...] = ()
    extra: str | None = None
    """The extra of fluedaq that installs the libraries."""

    @property
    def missing(self) -> str | None:
        """What to install, as a message for the user; None if the format can be written."""
        if all(find_spec(library) for library in self.libraries):
            return None
        return (
            f'A {self.extension} file needs the extra "{self.extra}", which is not installed. '
            f'In fluedaq\'s folder, run: pip install ".[{self.extra}]"'
        )


def _by_extension(*formats: Format) -> dict[str, Format]:
    return {format.extension: format for format in formats}


FORMATS = _by_extension(
    Format(".jsonl", "daq.export.jsonl:JsonLines"),
    Format(".csv", "daq.export.delimited:Csv"),
    Format(".parquet", "daq.export.parquet:Parquet", ("pyarrow",), "files"),
    Format(".xlsx", "daq.export.workbook:Workbook"),
    Format(".tdms", "daq.export.tdms:Tdms", ("nptdms",), "files"),
)
REPORT_FORMATS = _by_extension(
    Format(".pdf", "daq.reports.pdf:render_pdf", ("matplotlib", "typst"), "reports"),
    Format(".html", "daq.reports.html:render_html", ("matplotlib",), "reports"),
)
