"""Marks the exercises of the lessons. Reading `exercises.py` spoils them."""

from checks import exercises
from checks.marking import check

__all__ = ["check", "exercises"]
