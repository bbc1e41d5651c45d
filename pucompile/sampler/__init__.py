"""Plan → weighted histories."""

from pucompile.sampler.histories import Histories, sample

__all__ = ["Histories", "sample"]
