"""Times, changes and models in plain words."""

import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd

from eucsep.noise import Gaussian, Noise, Student
from eucsep.series.timeline import dates
from eucsep.systems.trend import TrendModel

YEARS = (1000, 2500)  # whole-number labels that stay in this range are read as years
SECONDS = {"year": 31_557_600, "week": 604_800, "day": 86_400, "hour": 3600, "minute": 60}
MOST_SPELLED = 3  # changes that each get a sentence; of more, only the largest does
BRIEF = 0.02  # the share of a series within which a shift that is undone does not last
SHAPES = {"pulse": "level", "step": "slope"}
FIRM = "too large for a level that wanders, and now and then jumps, to have made it by chance"
WIDTH = 88


def when(index: pd.Index, position: int) -> str:
    """A position as a reader would say it: "in 1899", "on 2020-03-16", "at point 120"."""
    label, index = index[position], index.unique()
    if isinstance(index, pd.PeriodIndex):
        coarse = index.freqstr[0] in "AYQMW"
        return f"{'in' if coarse else 'on' if index.freqstr[0] in 'DB' else 'at'} {label}"
    if isinstance(index, pd.DatetimeIndex):
        if not index.is_normalized:
            return f"at {str(label).removesuffix(':00') if label.tz is None else label}"
        if index.year.is_unique and index.month.nunique() == 1:
            return f"in {label.year}"
        monthly = (12 * index.year + index.month).is_unique
        return f"in {label:%B %Y}" if monthly else f"on {label:%Y-%m-%d}"
    if index.dtype.kind in "iuf" and (index % 1 == 0).all():
        years = YEARS[0] <= index[0] and index[-1] <= YEARS[1]
        return f"{'in' if years else 'at point'} {int(label)}"
    return f"at {' '.join(map(str, label)) if isinstance(label, tuple) else label}"


def listed(index: pd.Index, positions: Iterable[int]) -> str:
    """A few times in a row: "in 1899 and in 1913"."""
    every = list(positions)
    spelled = every if len(every) <= MOST_SPELLED + 1 else every[:MOST_SPELLED]
    said = [when(index, position) for position in spelled]
    said += [f"at {len(every) - len(said):,} other times"] * (len(every) > len(said))
    return " and ".join(filter(None, [", ".join(said[:-1]), said[-1]]))


def cycle(index: pd.Index, period: int) -> str:
    """A period in points and, where it is a round one, in time: "336 points (one week)"."""
    if isinstance(times := dates(index), pd.DatetimeIndex) and len(index) > period:
        length = (times[period:] - times[:-period]).median().total_seconds()
        for unit, seconds in SECONDS.items():
            # To two decimals, so that 52 weeks and a leap year are each one year.
            if (count := round(length / seconds, 2)).is_integer() and count:
                time = f"one {unit}" if count == 1 else plural(int(count), unit)
                return f"{plural(period, 'point')} ({time})"
    return plural(period, "point")


def plural(number: int | np.integer, noun: str) -> str:
    """A count with its noun: "1 point", "2,000 points"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def about(size: float, digits: int = 2) -> str:
    """The absolute value to a few digits, written out unless it is very large or very small."""
    rounded = float(f"{abs(size):.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= rounded < 1e9 else f"{rounded:g}"


def signed(size: float, digits: int = 2) -> str:
    """The same with its sign."""
    return f"{'+' if size > 0 else '-'}{about(size, digits)}"


def largest(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The rows of so many changes, in their order: firm ones first, then shifts, then by size."""
    firm = table.get("firm", np.ones(len(table)))
    order = np.lexsort((table["size"].abs(), table["shape"] == "pulse", firm))
    return table.iloc[np.sort(order[::-1][:count])]


def changes(index: pd.Index, table: pd.DataFrame) -> str:
    """A table of changes, whose onsets and ends are positions, in a few sentences."""
    count, firm = len(table), int(table["firm"].sum()) if "firm" in table else len(table)
    if count <= MOST_SPELLED:
        said = [f"The {_change(index, row)}." for _, row in table.iterrows()]
    else:
        top = _change(index, largest(table, 1).iloc[0])
        if not firm:
            return (
                f"No firm change was found. A firm change is {FIRM}. {count:,} moves stand out "
                f"less; at the largest, the {top}."
            )
        said = [f"The series changed {count:,} times. At the largest change, the {top}."]
    if firm < count:
        weak = count - firm
        which = f"{weak:,} of the {count:,} changes {'is' if weak == 1 else 'are'}"
        said += [f"{'That change is' if count == 1 else which} not firm. A firm change is {FIRM}."]
    return " ".join([*_brief(table, len(index)), *said])


def shifts(index: pd.Index, table: pd.DataFrame) -> str:
    """Shifts in a clause: "it rose by about 2 in 1899, then fell by about 3 in 1913"."""
    rows = largest(table, MOST_SPELLED)
    said = ", then ".join(_change(index, row).removeprefix("level ") for _, row in rows.iterrows())
    return f"it {said}" + f", the largest of {len(table):,} shifts" * (len(table) > len(rows))


def _change(index: pd.Index, row: pd.Series) -> str:
    way, unit = "rose" if row["size"] > 0 else "fell", " a point" * (row["shape"] == "step")
    text = f"{SHAPES[row['shape']]} {way} by about {about(row['size'])}{unit}"
    if (end := row["end"]) > row["onset"]:
        return f"{text}, beginning {when(index, row['onset'])} and ending {when(index, end)}"
    return f"{text} {when(index, row['onset'])}"


def _brief(table: pd.DataFrame, points: int) -> list[str]:
    """A sentence if every change is a shift of which the next one soon undoes at least half."""
    if table.empty or len(table) % 2 or (table["shape"] != "pulse").any():
        return []
    onsets, sizes = (table[name].to_numpy().reshape(-1, 2) for name in ("onset", "size"))
    longest = np.diff(onsets).max()
    if longest > BRIEF * points or (2 * abs(sizes.sum(axis=1)) > abs(sizes).max(axis=1)).any():
        return []
    often = "once" if len(onsets) == 1 else f"{len(onsets)} times"
    back = plural(longest, "point")
    return [f"No change lasts: the level leaves its place {often}, and is back within {back}."]


def model(trend: TrendModel) -> str:
    """A model as a sentence."""
    level = f"wanders by increments {_law(trend.level)}" if _law(trend.level) else "does not wander"
    slope = "" if trend.slope is None else ", apart from a steady slope"
    if trend.slope is not None and _law(trend.slope):
        slope = f", on a slope that wanders by moves {_law(trend.slope)}"
    errors = f"errors {_law(trend.observation)}" if _law(trend.observation) else "no errors"
    return f"In the model the level {level}{slope}. It is observed with {errors}."


def _law(noise: Noise) -> str:
    """A noise in words that follow its name; empty if it is zero."""
    if isinstance(noise, Student) and noise.is_zero:
        return ""
    if isinstance(noise, Gaussian):
        return f"of standard deviation {about(noise.scale)}"
    if isinstance(noise, Student):
        return f"of scale {about(noise.scale)} (Student, {about(noise.nu)} degrees of freedom)"
    return "of the law that you gave"


def rank_guarantee(risk: float, period: int | None, source: str) -> str:
    """What the ranks promise, and the source of their critical values."""
    law = "one law for each phase of the season" if period else "one law, whichever it is"
    return (
        f"If the points are independent with {law}, the probability of reporting any change is "
        f"at most {risk:g}. This rests on no fit. The critical values come from {source}."
    )


def page(finding: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    """A printed report: the finding, its table, and a paragraph for each note.

    The table has every firm change but only the largest others, and no column that says nothing.
    """
    firm = table.get("firm", pd.Series(True, table.index))
    shown = largest(table, int(firm.sum()) + MOST_SPELLED)
    shown = shown.assign(shape=shown["shape"].map(SHAPES), firm=firm.map(["no", "yes"].__getitem__))
    columns = ["time"] * ("time" in table) + ["onset"]
    columns += ["end"] * bool((shown["end"] != shown["onset"]).any())
    columns += ["shape", "size"] + ["firm"] * (not firm.all())
    shown = shown[columns].rename(columns={"time": "alarm", "shape": "change of"})
    rows = shown.to_string(formatters={"size": lambda size: signed(size, 3)}, index=False)
    if left_out := len(table) - len(shown):
        rows += f"\nand {left_out:,} more, not firm"
    first, *others = (
        textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in [finding, *notes] if text
    )
    return "\n\n".join([first, *[rows] * (len(table) > 0), *others])
