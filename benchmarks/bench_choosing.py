"""The power of our three rules for each kind of noise and change, for the page on choosing one."""

import eucsep as es
from benchmarks.bench_peers import CASES, CHANGES, OURS, Case, ours, wandering
from benchmarks.common import table

PAGE = "choosing.md"
MORE = {
    "wandering, Gaussian increments of scale 1": Case(wandering(es.Gaussian(1)), "step", 1, None),
    "wandering, Student(3) increments": Case(wandering(es.Student(3)), "pulse", 30),
    "wandering, Cauchy increments with one shared scale": Case(
        es.TrendModel(es.Student(1), es.Gaussian(1)), "step", 5, None
    ),
}


def run():
    rows = []
    for level, case in sorted((CASES | MORE).items(), key=lambda item: item[1].shape):
        powers = {name: result.detected for name, result in ours(case).items()}
        cells = {name: f"{power:.2f}" for name, power in powers.items()}
        best = max(powers, key=powers.get)
        cells[best] = f"**{cells[best]}**"
        change = f"{CHANGES[case.shape]} {case.size:g}"
        rows.append([level, change, *(cells.get(name, "–") for name in OURS)])
    return table(["level", "change", *OURS.values()], rows)
