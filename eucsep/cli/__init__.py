"""The command: `eucsep detect`, `eucsep sweep` and `eucsep copy`."""

import argparse
import io
import os
import shlex
import signal
import sys
from pathlib import Path

from eucsep import __version__, _installed
from eucsep.cli import detect
from eucsep.sweeps.run import MAX_POINTS, sweep


def main(argv: list[str] | None = None) -> int:
    """Run the command. The status is 1 if a point failed, 2 if refused, 130 if interrupted."""
    options = _parser().parse_args(argv)
    command = vars(options).pop("command")
    if isinstance(sys.stdout, io.TextIOWrapper):  # whose encoding may lack a letter of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # a kill acts as Ctrl-C
    try:
        if command == "sweep":
            return _sweep(options)
        if command == "copy":
            _copy(options.folder.expanduser())
        else:
            detect.run(options)
        return 0
    except (ImportError, OSError, ValueError) as error:
        print(f"eucsep: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resume = " The same command resumes the sweep." if command == "sweep" else ""
        print(f"eucsep: interrupted.{resume}", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, handler)


def _sweep(options: argparse.Namespace) -> int:
    table = sweep(**vars(options))
    failed = (table.iloc[:, -3] != "ok").sum()  # the status, whose name a parameter may have taken
    file = max(options.out.expanduser().glob("results*.csv"), key=os.path.getmtime)
    print(f"{len(table) - failed} of {len(table)} points done: {file}")
    if failed:
        print(f"eucsep: {failed} failed; the same command tries them again.", file=sys.stderr)
    return 1 if failed else 0


def _parser() -> argparse.ArgumentParser:
    about = "Find the changes in a series; or sweep or copy the book on Euclidean separation."
    parser = argparse.ArgumentParser(prog="eucsep", description=about)
    parser.add_argument("--version", action="version", version=f"eucsep {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "find where the series in a file changed"
    example = "example: eucsep detect flow.csv --column volume --plot flow.png"
    detect.add_flags(commands.add_parser("detect", help=about, description=about, epilog=example))

    about = "run a notebook at every point of a grid; run it again to resume"
    example = "example: eucsep sweep experiment -g nu=2,3,inf -g method=joint,ranks --out runs"
    add = commands.add_parser("sweep", help=about, description=about, epilog=example).add_argument
    add("notebook", help="a chapter's name, or a notebook's path")
    add(
        "-g",
        "--grid",
        action="append",
        default=[],
        metavar="NAME=V1,V2|FILE",
        help="a parameter's values, or a YAML file of them; may be repeated",
    )
    add("-o", "--out", type=Path, default="runs", metavar="DIR", help="the output folder (runs)")
    add("-j", "--workers", type=int, metavar="N", help="points run at once (one for each core)")
    add("--timeout", type=float, metavar="SECONDS", help="the time allowed for each point (any)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--max-points", type=int, default=MAX_POINTS, metavar="N", help="grid limit (%(default)s)")
    add("--no-progress", dest="progress", action="store_false", help="show no progress bar")

    about = "copy the book's sources into a folder, overwriting nothing"
    add = commands.add_parser("copy", help=about, description=about).add_argument
    add("folder", type=Path, metavar="DIR")
    return parser


def _copy(folder: Path) -> None:
    patterns = ["_config.yml", "_toc.yml", "book/**/*", "notebooks/**/*"]
    files = [path for pattern in patterns for path in _installed.BOOK.glob(pattern)]
    names = [path.relative_to(_installed.BOOK) for path in files if path.is_file()]
    names = [n for n in names if not any(part.startswith((".", "__")) for part in n.parts)]
    for name in names:
        parents = [folder / parent for parent in name.parents if not (folder / parent).is_dir()]
        if taken := [path for path in [folder / name, *parents] if os.path.lexists(path)]:
            raise ValueError(f"{taken[0]} already exists, so nothing was copied")
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open(folder / name, "xb") as file:
            file.write((_installed.BOOK / name).read_bytes())
    command = f"jupyter-book build {shlex.quote(str(folder))}"
    print(f"Copied {len(names)} files. Build them with Jupyter Book 1: {command}")
    try:
        _installed.require_builder()
    except ImportError as error:
        print(f"eucsep: {error}", file=sys.stderr)
