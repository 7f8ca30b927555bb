"""Draws the README's picture, from simulated data."""

from pathlib import Path

import proxymate_bayes as pb

simulated = pb.simulate.domains(8, seed=2)
report = pb.validate(simulated.data, **simulated.options)
report.plot().savefig(Path(__file__).with_suffix(".png"), dpi=90)
