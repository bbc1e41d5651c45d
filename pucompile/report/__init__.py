"""Result → numbers, figures and a page in the run's folder."""

from pucompile.report.outputs import write_outputs

__all__ = ["write_outputs"]
