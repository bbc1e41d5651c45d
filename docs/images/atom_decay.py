"""Remake the README's picture: python docs/images/atom_decay.py"""

from pathlib import Path

from matplotlib.figure import Figure

import pucompile as pu

result = pu.run("atom-decay", seed=1)

figure = Figure(figsize=(10, 3.8), layout="constrained")
curves, ball = figure.subplots(1, 2, width_ratios=(5, 3))
pu.plot.observables(result, ax=curves).set_title("A decaying atom on one simulated qubit")
pu.plot.bloch(result, ax=ball).set_title("")
figure.savefig(Path(__file__).with_name("atom-decay.png"), dpi=90)
