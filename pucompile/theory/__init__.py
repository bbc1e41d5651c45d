"""The results of Hu and Jordan, arXiv:2307.05776, as functions of matrices."""

from pucompile.theory.equations import (
    Channel,
    MasterEquation,
    channel,
    is_singular,
    ladder_rates,
    master_equation,
)

__all__ = ["Channel", "MasterEquation", "channel", "is_singular", "ladder_rates", "master_equation"]
