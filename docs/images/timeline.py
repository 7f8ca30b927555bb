"""Draws the picture in docs/monitor.md."""

from pathlib import Path

import proxymate_bayes as pb

weeks = pb.simulate.periods(52, rows=1000, late=2, jump=0.4, since=36)
pb.monitor(weeks.data, **weeks.options).plot().savefig(Path(__file__).with_suffix(".png"))
