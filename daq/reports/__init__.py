"""Test reports, as PDF or as one HTML file. They know no method: stations describe their own results."""

from daq.reports.issuing import Issue
from daq.reports.writing import Request, write_report, write_run, write_summary

__all__ = ["Issue", "Request", "write_report", "write_run", "write_summary"]
