"""A sweep's output folder. The page on sweeps in the book describes its format."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from eucsep.sweeps.point import Outcome

FORMAT = 1
Record = dict[str, Any]


def digest(content: bytes) -> str:
    """A short digest that tells one content from another."""
    return hashlib.sha256(content).hexdigest()[:16]


def name(parameters: dict[str, Any], defaults: dict[str, Any]) -> str:
    """A point's file name: a safe hint of what differs from the defaults, then a digest."""
    changed = [f"{k}-{v}" for k, v in sorted(parameters.items()) if v != defaults.get(k)]
    hint = re.sub(r"[^A-Za-z0-9_]+", "-", "_".join(changed))[:60].strip("-") or "defaults"
    return f"{hint}_{digest(json.dumps(parameters, sort_keys=True).encode())}"


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Hold the folder for one sweep, if it is empty or a sweep's own and no other is writing."""
    import sqlite3

    if (out / "sweep.json").exists():
        manifest = _read(out / "sweep.json")
        version = manifest.get("format_version")
        if manifest.get("format") != "eucsep sweep" or not isinstance(version, int):
            raise ValueError(f"out: {out / 'sweep.json'} is damaged, or is not a sweep's record")
        if version > FORMAT:
            raise ValueError(
                f"out: {out} has format version {version}, and this eucsep reads up to "
                f"{FORMAT}. Upgrade eucsep, or choose another folder"
            )
    elif out.exists() and (
        not out.is_dir() or set(os.listdir(out)) - {".lock", "sweep.json.part", ".DS_Store"}
    ):
        raise ValueError(f"out: {out} is neither empty nor a sweep's folder; choose another")
    out.mkdir(parents=True, exist_ok=True)
    (out / ".lock").touch()
    # SQLite's lock works on every system, and ends with its process however that dies.
    with closing(sqlite3.connect(out / ".lock", timeout=0.2)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise ValueError(f"out: another sweep is writing to {out} ({error})") from None
        yield


def finished(out: Path) -> dict[str, Record]:
    """The records of the points that succeeded and whose notebooks are whole, by name."""
    records = {path.stem: _read(path) for path in sorted(out.glob("points/*.json"))}
    return {
        stem: record
        for stem, record in records.items()
        if record.get("status") == "ok"
        and (notebook := out / "notebooks" / f"{stem}.ipynb").is_file()
        and digest(notebook.read_bytes()) == record.get("executed")
    }


def describe(out: Path, **facts: Any) -> None:
    """Write the record of the whole sweep."""
    _dump(out / "sweep.json", {"format": "eucsep sweep", "format_version": FORMAT, **facts})


def save(out: Path, stem: str, outcome: Outcome, **facts: Any) -> Record:
    """Write a point's notebook and then its record, which alone marks it as done."""
    notebook = outcome.notebook.encode(errors="backslashreplace")
    record = facts | {k: v for k, v in vars(outcome).items() if k != "notebook"}
    record["executed"] = digest(notebook)
    write(out / "notebooks" / f"{stem}.ipynb", notebook)
    _dump(out / "points" / f"{stem}.json", record)
    return record


def write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(exist_ok=True)
    part = path.with_name(path.name + ".part")
    with open(part, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    part.replace(path)


def _dump(path: Path, record: Record) -> None:
    # Strict JSON has no infinity and no NaN.
    strict = json.loads(json.dumps(record), parse_constant=lambda word: {"$float": word})
    write(path, json.dumps(strict, indent=1).encode() + b"\n")


def _read(path: Path) -> Record:
    """A record, which is empty if the file is damaged."""
    try:
        record = json.loads(
            path.read_bytes(), object_hook=lambda d: float(d["$float"]) if "$float" in d else d
        )
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}
