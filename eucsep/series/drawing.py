"""The plot of a report: the series, its fitted level, and each change with its magnitude."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from eucsep import plots
from eucsep.series import words

LABELS = 30  # magnitudes that fit side by side across a plot


def draw(
    series: pd.Series,
    fitted: pd.Series,
    table: pd.DataFrame,
    outliers: pd.Index,
    ax: Axes | None,
    shifts: pd.DataFrame | None,
    train: int = 0,
) -> Axes:
    """Draw a table of changes, or of alarms, or else the `shifts` that the ranks found."""
    online, lines = "time" in table, len(ax.lines) if ax else 0
    alarms = table if online else pd.DataFrame(columns=["time", "onset"])
    ax = plots.alarms(series, alarms, ax, train=train, outliers=outliers)
    x = pd.Series(ax.lines[lines].get_xdata(), series.index)
    if x.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), x.dt.tz))
    ax.lines[lines].set_alpha(0.5)
    ax.plot(x.to_numpy(), fitted.to_numpy(), color="black", linewidth=0.9, label="fitted level")
    noun, weak = ("alarm", 0) if online else ("change", int((~table["firm"]).sum()))
    title = words.plural(len(table), noun) if len(table) else f"No {noun}"
    if shifts is not None:
        title += f", but {words.plural(len(shifts), 'shift')} if the level does not drift"
        table = shifts
    ax.set_title(title + f" ({weak:,} not firm)" * (weak > 0))
    if "firm" in table:
        _changes(ax, x, table)
    # Of changes that are too close together for a label each, the largest gets one.
    crowds = (np.diff(x.index.get_indexer(table["onset"]), prepend=0) > len(x) / LABELS).cumsum()
    for row in (words.largest(rows, 1).iloc[0] for _, rows in table.groupby(crowds)):
        ax.annotate(
            words.signed(row["size"]) + " a point" * (row["shape"] == "step"),
            (x.loc[row["onset"]], 0.98),
            xycoords=("data", "axes fraction"),
            rotation=90,
            ha="right",
            va="top",
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )
    ax.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    return ax


def _changes(ax: Axes, x: pd.Series, table: pd.DataFrame) -> None:
    """A line at each onset, and a band to the end of a gradual shift."""
    for (shape, firm), rows in table.groupby(["shape", "firm"]):
        colour = plots.RED if shape == "pulse" else plots.GREEN
        onsets, ends = (x.loc[rows[name]].to_numpy() for name in ("onset", "end"))
        label = f"change of {words.SHAPES[shape]}" + ("" if firm else ", not firm")
        lines = ax.vlines(onsets, 0, 1, colour, transform=ax.get_xaxis_transform(), label=label)
        lines.set(linestyle="solid" if firm else "dashed", linewidth=1.2 if firm else 0.9)
        for onset, end in zip(onsets, ends, strict=True):
            ax.axvspan(onset, end, color=colour, alpha=0.15, linewidth=0)
