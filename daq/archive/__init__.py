"""A run after its test: revisions, issued reports, and packs. No file that the service recorded ever changes."""

from daq.archive.amending import Amendment, amend, trial
from daq.archive.chain import Entry
from daq.archive.checking import packed_from, verify_run
from daq.archive.issuing import issued, keep_issued
from daq.archive.packing import pack
from daq.archive.revisions import Revised, listing_warnings, newest_runs, revised
from daq.archive.unpacking import is_pack, open_recording

__all__ = [
    "Amendment",
    "Entry",
    "Revised",
    "amend",
    "is_pack",
    "issued",
    "keep_issued",
    "listing_warnings",
    "newest_runs",
    "open_recording",
    "pack",
    "packed_from",
    "revised",
    "trial",
    "verify_run",
]
