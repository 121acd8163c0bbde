"""The book's figure style and shared plots. They take arrays and tables, never models."""

import base64
import html
import io
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import suppress
from functools import partial
from typing import TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike

__all__ = ["alarms", "colour", "label", "ranges", "slider", "style", "sweep", "thresholds"]

# Okabe and Ito's palette, which readers with a colour-vision deficiency can tell apart.
BLUE, GREEN, RED, SKY, PINK = "#0072B2", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
ORANGE, GREY = "#E69F00", "#555555"
_BY_NU = {math.inf: BLUE, 6: GREEN, 3: RED, 2: SKY, 1: PINK, 4: ORANGE}

Value = TypeVar("Value")
# Moving a slider shows the frame at its position, and gives screen readers that frame's label.
_SHOW_FRAME = (
    "const frames = this.closest('.slider').querySelectorAll('.frame');"
    "frames.forEach((frame, at) => frame.style.display = at == this.value ? 'block' : 'none');"
    "this.setAttribute('aria-valuetext', frames[this.value].firstChild.textContent)"
)


class _Plain(LogFormatter):
    """Labels the ticks that a logarithmic axis would, as 0.6 and not 6e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:g}"


def style() -> None:
    """Give every later figure the book's look."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": plt.cycler(color=[BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY]),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 11,
            "figure.constrained_layout.use": True,
            "figure.dpi": 110,
            "figure.facecolor": "white",
            "figure.figsize": (7.2, 3.4),
            "legend.fontsize": 9,
            "legend.frameon": False,
        }
    )


def colour(nu: float) -> str:
    """The colour that ν degrees of freedom have throughout the book."""
    return _BY_NU.get(nu, GREY)


def label(nu: float) -> str:
    """The legend entry for ν degrees of freedom."""
    return "ν = ∞" if math.isinf(nu) else f"ν = {nu:g}"


def slider(
    draw: Callable[[Value], Figure], frames: Mapping[str, Value], alt: str, start: int = 0
) -> None:
    """Show a figure for each value behind a slider, which needs no kernel and no network.

    Parameters
    ----------
    draw : function
        Takes a value and returns its figure.
    frames : dict
        From each position's label to its value.
    alt : str
        What the figures show, for a reader who cannot see them.
    start : int
        The position shown first, and the only one in print.
    """
    from IPython.display import display

    if not 0 <= start < len(frames):
        raise ValueError(f"start must be a position among the {len(frames)} frames, not {start}")
    images = [_png(draw(value)) for value in frames.values()]
    control = (
        f'<input type="range" min="0" max="{len(frames) - 1}" value="{start}" autocomplete="off" '
        f'aria-label="{html.escape(alt)}" aria-valuetext="{html.escape(list(frames)[start])}" '
        f'oninput="{_SHOW_FRAME}">'
    )
    shown = [
        f'<div class="frame" style="display: {"block" if place == start else "none"}">'
        f"<p>{html.escape(name)}</p>"
        f'<img alt="{html.escape(f"{alt} ({name})")}" src="data:image/png;base64,{image}"></div>'
        for place, (name, image) in enumerate(zip(frames, images, strict=True))
    ]
    page = f'<div class="slider">{control}{"".join(shown)}</div>'
    display({"text/html": page, "image/png": images[start], "text/plain": alt}, raw=True)


def _png(figure: Figure) -> str:
    """The figure as a PNG file in base 64. It is closed, lest a notebook show it again."""
    file = io.BytesIO()
    figure.savefig(file, format="png")
    plt.close(figure)
    return base64.b64encode(file.getvalue()).decode()


def thresholds(rho: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw a table of detectable magnitudes ρ, time k against onset i, both from 1."""
    ax = ax or plt.subplots()[1]
    cells = np.ma.masked_invalid(np.asarray(rho, dtype=float))
    extent = (0.5, cells.shape[1] + 0.5, cells.shape[0] + 0.5, 0.5)
    norm = LogNorm()
    if cells.count() and cells.max() < (1 + 1e-6) * cells.min():  # equal but for rounding
        norm = LogNorm(cells.min() / 2, 2 * cells.max())
    image = ax.imshow(cells, norm=norm, cmap="viridis", extent=extent, aspect="auto")
    bar = ax.figure.colorbar(image, ax=ax, label="detectable magnitude ρ", format="%g")
    bar.ax.yaxis.set_minor_formatter(_Plain(minor_thresholds=(2, 0.5)))
    ax.locator_params(integer=True)
    ax.set(xlabel="onset i", ylabel="time k")
    return ax


def ranges(tables: Mapping[float, ArrayLike], ax: Axes | None = None) -> Axes:
    """Draw, for each ν and each time k, the range of the finite values in row k of its table."""
    ax = ax or plt.subplots()[1]
    for place, (nu, table) in enumerate(tables.items()):
        cells = np.ma.masked_invalid(np.asarray(table, dtype=float))
        times = np.arange(1, len(cells) + 1) + 0.1 * (place - (len(tables) - 1) / 2)
        ends = np.ma.stack([cells.min(axis=1), cells.max(axis=1)]).filled(np.nan)
        lines = ax.plot([times, times], ends, color=colour(nu), marker="_", linewidth=2)
        lines[0].set_label(label(nu))
    ax.set(xlabel="time k", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(_Plain(minor_thresholds=(1.5, 0.5)))
    return ax


def sweep(
    table: pd.DataFrame, x: str, y: str, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the result `y` of a sweep against its parameter `x`, a line for each value of `by`.

    Each row is a dot. Where rows differ in ``seed``, the line joins their means. A result such as
    ``power`` or ``false_alarm_rate`` has error bars if the table has the ends of its interval, as
    ``power_lower`` and ``power_upper``, or ``false_alarm_lower`` and ``false_alarm_upper``.

    If `x` holds infinity, text or None, its values are spaced evenly. A point that failed is a
    cross at the foot of the axes, and an infinite result is a triangle at their top.
    """
    for name, column in {"x": x, "y": y, "by": by or x}.items():
        if column not in table:
            raise ValueError(f"{name} must be one of the columns {list(table)}, not {column!r}")
    if table.duplicated([x, by or x, "seed" if "seed" in table else x]).any():
        raise ValueError(f"several rows share a value of {x}: select rows, or part them with `by`")
    ax, table = ax or plt.subplots()[1], table.reset_index(drop=True)
    places = pd.to_numeric(table[x], errors="coerce")
    if not np.isfinite(places).all():
        given = table[x] if places.isna().any() else places
        places, values = pd.factorize(given, sort=True, use_na_sentinel=False)
        ax.set_xticks(range(len(values)), map(_name, values), parse_math=False)
    points = pd.DataFrame({"x": places, "y": pd.to_numeric(table[y]), "by": table.get(by, "")})
    for end in "lower", "upper":
        points[end] = pd.to_numeric(table.get(f"{str(y).removesuffix('_rate')}_{end}", np.nan))
    mark = partial(ax.plot, transform=ax.get_xaxis_transform(), clip_on=False)
    for value, rows in points.sort_values("x").groupby("by", dropna=False):
        entry = f"{'ν' if by == 'nu' else by} = {_name(value)}" if by else None
        fixed = _BY_NU.get(float(value)) if by == "nu" else None
        means = rows.groupby("x").y.mean()
        (line,) = ax.plot(means.index, means, marker="o", label=entry, color=fixed)
        ax.vlines(rows.x, rows.lower, rows.upper, color=line.get_color(), linewidth=1)
        if len(means) < len(rows):
            ax.plot(rows.x, rows.y, ".", color=line.get_color(), alpha=0.5)
        for at, height, marker in (rows.y.isna(), 0, "x"), (rows.y == math.inf, 1, "^"):
            mark(rows.x[at], [height] * at.sum(), marker, color=line.get_color())
    for at, marker, name in (points.y.isna(), "x", "failed"), (points.y == math.inf, "^", "∞"):
        if at.any():
            ax.plot([], [], marker, color=GREY, label=name)
    ax.set_xlabel("ν" if x == "nu" else x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    for text in ax.legend().get_texts() if ax.get_legend_handles_labels()[0] else []:
        text.set_parse_math(False)
    return ax


def _name(value: object) -> str:
    words = {"inf": "∞", "-inf": "-∞", "nan": "None"}  # a column of numbers holds None as NaN
    return words.get(f"{value:g}", f"{value:g}") if isinstance(value, float) else str(value)


def alarms(
    y: pd.Series | ArrayLike,
    found: pd.DataFrame,
    ax: Axes | None = None,
    *,
    train: int = 0,
    outliers: Collection[Hashable] = (),
) -> Axes:
    """Draw a series and its alarms: a line where each was raised, a band back to its onset.

    `found` has the columns ``time`` and ``onset``, in the labels of the series' index, like
    `outliers`. The first `train` points are shaded.
    """
    ax = ax or plt.subplots()[1]
    y = pd.Series(y)
    index = y.index
    with suppress(ValueError):  # years that pandas cannot hold as times are drawn as positions
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    drawable = index.dtype.kind in "iufM"
    x = index if drawable else pd.RangeIndex(len(y))
    ax.plot(x, y.to_numpy(dtype=float), color=GREY, linewidth=1, marker=".", markersize=2)
    if train:
        ax.axvspan(x[0], x[train - 1], color=SKY, alpha=0.2, linewidth=0, label="training")
    if len(outliers):
        odd = y.index.get_indexer(outliers)
        ax.plot(x[odd], y.iloc[odd].to_numpy(), "x", color=BLUE, markersize=5, label="outlier")
    for row, (time, onset) in enumerate(zip(found["time"], found["onset"], strict=True)):
        first, last = x[y.index.get_loc(onset)], x[y.index.get_loc(time)]
        hide = "_" if row else ""
        ax.axvspan(first, last, color=ORANGE, alpha=0.3, label=hide + "since the onset")
        ax.axvline(last, color=RED, linewidth=1.2, label=hide + "alarm")
    # Without parse_math=False, a name such as "$ per $100" would be read as a formula.
    ax.set_xlabel(str(index.name or "time") if drawable else "position", parse_math=False)
    ax.set_ylabel("value" if y.name is None else str(y.name), parse_math=False)
    if len(found) or train or len(outliers):
        ax.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    return ax
