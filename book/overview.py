"""Draws overview.png, the picture of the introduction and the README (`make notebooks`)."""

from pathlib import Path

import matplotlib.pyplot as plt

import eucsep as es
from eucsep import plots

POINTS, ONSET = 200, 150

heavy = es.TrendModel(es.Student(2.5), es.Gaussian(1.0), independent=True)
gaussian = es.TrendModel(es.Gaussian(heavy.level.variance**0.5), es.Gaussian(1.0))
y = heavy.simulate(POINTS, shape="step", onset=ONSET, magnitude=4, rng=3)
ours, naive = (es.design(m, POINTS, "step", 0.05, window=32).scan(y) for m in (heavy, gaussian))
false = naive.time[naive.time < ONSET]
shown = ours.time[0] + 6

plots.style()
fig, ax = plt.subplots(figsize=(7.2, 2.9))
ax.plot(y[:shown], color=plots.GREY, linewidth=1.2)
ax.plot(false, y[false], "X", color=plots.BLUE, ms=10, label="false alarm of a Gaussian detector")
ax.axvline(ONSET, color="black", linestyle=":", label="the slope changes")
ax.axvline(ours.time[0], color=plots.RED, label="alarm of the heavy-tailed detector")
ax.set(xlabel="time", ylabel="observed value")
ax.legend(loc="upper left")
fig.savefig(Path(__file__).with_suffix(".png"), dpi=140, metadata={"Software": None})
