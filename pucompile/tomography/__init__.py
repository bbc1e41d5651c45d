"""Counts and rows → result."""

from pucompile.tomography.result import Result
from pucompile.tomography.verdict import Verdict

__all__ = ["Result", "Verdict"]
