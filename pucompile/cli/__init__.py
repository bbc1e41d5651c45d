"""The command line. It imports NumPy and Qiskit only inside commands, so that help is instant."""

import io
import sys

from pucompile.cli import terminal
from pucompile.cli.commands import app
from pucompile.errors import PucompileError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # Not every console or pipe can encode ρ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="pucompile")
    except PucompileError as error:
        terminal.fail(str(error))
    except MemoryError:
        terminal.fail("The memory ran out. Use fewer qubits, points or runs.")
