"""Target → plan."""

from pucompile.planner.choice import plan
from pucompile.planner.jump_plan import JumpPlan
from pucompile.planner.label_plan import Plan

__all__ = ["JumpPlan", "Plan", "plan"]
