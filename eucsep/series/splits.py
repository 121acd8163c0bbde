"""Binary segmentation by a rank scan statistic, with permutation critical values.

The statistic sets an interval against the rest of the sequence: the Mann–Whitney statistic,
standardised. The intervals are every beginning (Pettitt's test) and every window of 4, 8, 16, …
points. If the numbers are exchangeable, every order of their ranks is as likely as the observed
one, so random permutations give an exact critical value, with ties too.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from eucsep._checks import Array
from eucsep._progress import progress

NARROWEST = 4  # points in a window; a narrower one is a burst of outliers
EXCEEDING = 20  # permutations at or above the critical value, if affordable, so seeds hardly matter
MOST_PERMUTED = 2e7  # ranks in all permutations together: a few seconds
PAIRED = 1000  # of more values on one side, evenly spaced ranks stand for all
BATCH = 2**16  # ranks permuted at once, so that they stay in the processor's cache


def splits(x: Array, cut_off: Callable[[Array], float], shortest: int) -> list[int]:
    """The places where a new part begins. `cut_off` gives the z-score that a part must exceed."""
    overall = cut_off(x)
    cuts, parts = [], [(0, len(x))]
    while parts:
        begin, end = parts.pop()
        score, inner = strongest(x[begin:end])
        inner = [begin + at for at in inner if shortest <= at <= end - begin - shortest]
        whole = end - begin == len(x)
        if inner and score > overall and (whole or score > cut_off(x[begin:end])):
            cuts += inner
            parts += zip([begin, *inner], [*inner, end], strict=True)
    return _settled(x, sorted(cuts), overall, shortest)


def strongest(x: Array) -> tuple[float, list[int]]:
    """The largest z-score of any interval, and the interval's two ends."""
    best, ends = 0.0, [0, 0]
    for width, scores in _scores(_standard_ranks(x)):
        if scores.size and scores.max() > best:
            best, at = float(scores.max()), int(scores.argmax())
            ends = [at, at + width] if width else [0, at + 1]
    return best, ends


def best_split(x: Array, latest: int) -> int:
    """The place, from 1 to `latest`, at which the later numbers differ most from the earlier."""
    _, scores = next(_scores(_standard_ranks(x)))
    return 1 + int(scores[:latest].argmax())


def staircase(y: Array, onsets: list[int]) -> pd.DataFrame:
    """The table of changes of a level that is constant between these positions."""
    parts = [part[~np.isnan(part)] for part in np.split(y, onsets)]
    sizes, at = np.array([shift_size(*pair) for pair in pairwise(parts)]), np.array(onsets, int)
    return pd.DataFrame({"onset": at, "shape": "pulse", "size": sizes, "firm": False, "end": at})


def shift_size(before: Array, after: Array) -> float:
    """The median of the differences across a split (Hodges and Lehmann).

    Where many values tie, as counts and rates do, that is too coarse, and the means serve.
    """
    if 2 * len(np.unique(np.r_[before, after])) < len(before) + len(after):
        return float(after.mean() - before.mean())
    old, new = (np.sort(x)[len(x) // PAIRED // 2 :: len(x) // PAIRED + 1] for x in (before, after))
    return float(np.median(new[:, None] - old))


def permutation_counts(points: int, risk: float) -> tuple[int, int]:
    """How many permutations to draw, and how many of them reach the critical value.

    The second is at most risk × (the first + 1). It is 0 if enough would take too long.
    """
    permutations = min(int(np.ceil(EXCEEDING / risk)) - 1, int(MOST_PERMUTED / points))
    return permutations, int(risk * (permutations + 1))


def permutation_cut_off(x: Array, risk: float) -> float:
    """A value that the largest z-score of exchangeable numbers exceeds with probability ≤ risk.

    The probability is over the data and the permutations together. Where even the fewest would
    take too long, Serfling's inequality and a union bound give a higher critical value.
    """
    ranks, (permutations, exceeding) = _standard_ranks(x), permutation_counts(len(x), risk)
    if not exceeding:
        intervals = sum(scores.size for _, scores in _scores(ranks))
        return float(np.ptp(ranks) * np.sqrt(np.log(2 * intervals / risk) / 2 * (1 + 2 / len(x))))
    # The data's own order is the seed. A run then repeats, yet no one unlucky set of
    # permutations serves every series of this length.
    rng, largest = np.random.default_rng(np.argsort(x, kind="stable")), []
    batches = min(1 + permutations * len(x) // BATCH, permutations)
    for batch in progress(np.array_split(np.arange(permutations), batches), "permuting"):
        orders = rng.permuted(np.tile(np.sort(ranks), (len(batch), 1)), axis=1)
        largest += [np.max([z.max(axis=1, initial=0) for _, z in _scores(orders)], axis=0)]
    # Among all these orders and the observed one, the observed is in the top `exceeding` with
    # probability at most risk. The factor keeps rounding from breaking a tie in its favour.
    return float(np.sort(np.concatenate(largest))[-exceeding]) * (1 + 1e-9)


def _standard_ranks(x: Array) -> Array:
    ranks = rankdata(x) - (len(x) + 1) / 2
    return ranks / (ranks.std() or 1)


def _scores(ranks: Array) -> Iterator[tuple[int, Array]]:
    """The absolute z-scores of the beginnings (as width 0), then of each width of window."""
    n = ranks.shape[-1]
    sums = np.insert(np.cumsum(ranks, axis=-1), 0, 0, axis=-1)
    lengths = np.arange(1, n)
    yield 0, np.abs(sums[..., 1:-1]) / np.sqrt(lengths * (n - lengths) / max(n - 1, 1))
    width = NARROWEST
    while 2 * width <= n:
        inside = sums[..., width:] - sums[..., :-width]
        yield width, np.abs(inside) / np.sqrt(width * (n - width) / (n - 1))
        width *= 2


def _settled(x: Array, cuts: list[int], cut_off: float, shortest: int) -> list[int]:
    """Move each cut to the best place between its neighbours, and drop those too weak there."""
    edges, place = [0, *cuts, len(x)], 1
    while place < len(edges) - 1:
        begin, end = edges[place - 1], edges[place + 1]
        _, scores = next(_scores(_standard_ranks(x[begin:end])))
        scores = scores[shortest - 1 : len(scores) + 1 - shortest]
        if scores.max(initial=0) > cut_off:
            edges[place], place = begin + shortest + int(scores.argmax()), place + 1
        else:
            del edges[place]
            place = max(place - 1, 1)  # its left neighbour now has more room
    return edges[1:-1]
