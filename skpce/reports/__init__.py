"""A study as one file for a colleague to check: a page, or the same facts as JSON."""

from skpce.reports._writing import write_report

__all__ = ["write_report"]
