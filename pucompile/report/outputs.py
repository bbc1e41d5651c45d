"""The files that a finished run leaves in its folder."""

from pucompile.errors import InputError
from pucompile.execution.manifest import Manifest
from pucompile.execution.storage import write_arrays, write_text
from pucompile.tomography import Result
from pucompile.tomography.table import csv_text


def write_outputs(result: Result, manifest: Manifest) -> None:
    if result.folder is None:
        raise InputError("This result has no folder. Run it with out=.")
    write_text(result.folder / "result.csv", csv_text(result))
    if not result.observables:
        arrays = {"times": result.times, "states": result.states, "raw_states": result.raw.states}
        write_arrays(result.folder / "result.npz", arrays)
