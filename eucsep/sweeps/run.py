"""The sweep itself: check everything, run what is not yet done, and tabulate."""

import os
import sys
import threading
from pathlib import Path
from typing import Any

import pandas as pd

from eucsep import _installed
from eucsep._checks import count, number
from eucsep.sweeps import folder, table
from eucsep.sweeps.grid import Grid, points
from eucsep.sweeps.point import Job, Outcome
from eucsep.sweeps.source import load
from eucsep.sweeps.workers import here, on_cluster

MAX_POINTS = 10_000


def sweep(
    notebook: str | Path,
    grid: Grid,
    out: str | Path = "runs",
    *,
    workers: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    max_points: int = MAX_POINTS,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a notebook through papermill at every point of a grid, and tabulate its results.

    Calling it again resumes: only the points that have not yet succeeded are run. A point that
    fails is reported on standard error and in its row; it raises nothing and stops no other.
    This needs the ``book`` extra.

    Parameters
    ----------
    notebook : str or Path
        The name of a chapter, or the path of a notebook with a cell tagged ``parameters``.
        Its results are those that it passes to ``eucsep.notebook.record``.
    grid : dict, str, Path or list of str
        The values of each parameter, as in ``{"nu": [1, 3], "shape": "step"}``; or what the
        command's ``-g`` takes: the path of a YAML file, ``"nu=1,3"``, or a list of these.
    out : str or Path
        The folder for ``results.csv``, the executed notebooks and the record of versions and
        seeds. It is refused if it holds results of another version of the notebook or library.
    workers : int, optional
        How many points run at once on this machine; by default, one for each core.
    timeout : float, optional
        The most seconds that one point may take, once its kernel has started.
    scheduler : str, optional
        The address of a Dask scheduler whose workers run the points. It needs the ``dask`` extra.
    max_points : int
        A larger grid is taken for a mistake, and refused.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        A row for each point, in the grid's order. Its columns are the parameters, the results,
        ``status`` ("ok", "failed" or "timeout"), the ``cause`` of a failure, and the path of
        the executed ``notebook`` within `out`. A name that is taken gains a final underscore.

    Examples
    --------
    >>> sweep("trend_change", {"nu": [1, 3, float("inf")]}, out="runs")  # doctest: +SKIP
    """
    return run(notebook, grid, out, workers, timeout, scheduler, max_points, progress)[0]


def run(
    notebook: str | Path,
    grid: Grid,
    out: str | Path,
    workers: int | None,
    timeout: float | None,
    scheduler: str | None,
    max_points: int,
    progress: bool,
) -> tuple[pd.DataFrame, int]:
    """The table that `sweep` returns, and the number of points that failed."""
    from tqdm import tqdm

    _installed.require("book", "papermill", "ipykernel", "yaml")
    if scheduler is not None:
        _installed.require("dask", "distributed")
        if not (isinstance(scheduler, str) and scheduler):
            raise ValueError(f"scheduler must be an address, not {scheduler!r}")
        if workers is not None:
            raise ValueError("workers cannot be set with a scheduler, which has its own")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = count("workers", (cores or 1) if workers is None else workers)
    timeout = None if timeout is None else number("timeout", timeout, inf=True)
    out, source = Path(out).expanduser(), load(notebook)
    swept = points(grid, source, count("max_points", max_points))
    full = [point | {k: v for k, v in source.defaults.items() if k not in point} for point in swept]
    plan = {folder.name(point, source.defaults): point for point in full}
    files = _files(full)
    digests = {path: folder.digest(content) for path, content in files.items()}
    library = _installed.library()
    stamp = {"notebook": source.digest, "library": library}

    def file(point: dict[str, Any]) -> tuple[str, bytes] | None:
        path = point.get("path")
        return (path, files[path]) if isinstance(path, str) and path in files else None

    def say(message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    def keep(stem: str, outcome: Outcome) -> None:
        point = plan[stem]
        read = digests.get(str(point.get("path")))
        with turn:
            records[stem] = folder.save(out, stem, outcome, parameters=point, file=read, **stamp)
            bar.update()
            if outcome.status != "ok":
                values = ", ".join(f"{name}={point[name]!r}" for name in swept[0])
                say(f"Failed at {values or 'the defaults'}: {outcome.cause}")
                say(f"  see {out / 'notebooks' / stem}.ipynb")

    def tabulate() -> list[dict[str, Any]]:
        ended = {s: records[s] | {"parameters": plan[s]} for s in plan if s in records}
        folder.write(out / "results.csv", table.spreadsheet(rows := table.rows(ended)))
        return rows

    with folder.claim(out):
        records, turn = folder.finished(out), threading.Lock()
        _refuse_stale(out, records, stamp, digests)
        seeds = {stem: point.get("seed") for stem, point in plan.items()}
        folder.describe(out, name=source.name, **stamp, versions=_installed.versions(), seeds=seeds)
        jobs = [
            Job(stem, source.json, point, library, timeout, file(plan[stem]))
            for stem, point in zip(plan, swept, strict=True)
            if stem not in records
        ]
        done = len(plan) - len(jobs)
        quiet = {} if progress else {"disable": True}  # else TQDM_DISABLE has its say
        with tqdm(total=len(plan), initial=done, unit="point", **quiet) as bar:
            tabulate()
            try:
                if jobs and scheduler:
                    on_cluster(jobs, keep, scheduler, say)
                else:
                    here(jobs, keep, workers)
            finally:
                rows = tabulate()
    used = [records[stem]["versions"] for stem in plan]
    for package in _installed.versions():
        if len(found := {versions[package] for versions in used if package in versions}) > 1:
            say(f"Note: these results come from {package} {' and '.join(sorted(found))}.")
    return pd.DataFrame(rows), sum(records[stem]["status"] != "ok" for stem in plan)


def _files(plan: list[dict[str, Any]]) -> dict[str, bytes]:
    """What each file holds that the parameter `path` names."""
    paths = {path for point in plan if isinstance(path := point.get("path"), str)}
    places = {path: os.path.expanduser(path) for path in paths}
    return {path: Path(at).read_bytes() for path, at in places.items() if os.path.isfile(at)}


def _refuse_stale(
    out: Path, records: dict[str, folder.Record], stamp: dict[str, str], digests: dict[str, str]
) -> None:
    for record in records.values():
        path = str(record["parameters"].get("path"))
        pairs = {f"the {what}": (record.get(what), now) for what, now in stamp.items()}
        if record["file"] and path in digests:
            pairs[f"the file {path}"] = record["file"], digests[path]
        for what, (then, now) in pairs.items():
            if then != now:
                raise ValueError(
                    f"out: {out} holds results from another version of {what} ({then}, now "
                    f"{now}). Choose another folder, or delete this one to start afresh"
                )
