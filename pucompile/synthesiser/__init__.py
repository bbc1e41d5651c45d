"""Histories → program: templates and rows."""

from pucompile.synthesiser.compiler import compile
from pucompile.synthesiser.embedding import Embedding
from pucompile.synthesiser.program import Program

__all__ = ["Embedding", "Program", "compile"]
