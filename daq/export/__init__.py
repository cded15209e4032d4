"""Writes frames and raw samples to files, a block at a time."""

from daq.export.contents import Contents
from daq.export.formats import FORMATS, REPORT_FORMATS, Format
from daq.export.output import Writer, writing
from daq.export.shape import Shape

__all__ = ["FORMATS", "REPORT_FORMATS", "Contents", "Format", "Shape", "Writer", "writing"]
