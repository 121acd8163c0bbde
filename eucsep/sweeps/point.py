"""Run one point in a kernel of its own, on this machine or on a cluster's worker."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from eucsep import _installed
from eucsep.sweeps import locks
from eucsep.sweeps.source import ArrayValue, Point, Source

if TYPE_CHECKING:
    from jupyter_client.manager import AsyncKernelManager
    from nbformat import NotebookNode

# The kernel imports this very library, even where its working folder holds another copy.
_LAUNCH = """import os, runpy, sys
from importlib.machinery import PathFinder
class Finder:
    def find_spec(name, path=None, target=None, root=os.environ["EUCSEP_ROOT"]):
        return PathFinder.find_spec(name, [root]) if name == "eucsep" else None
sys.meta_path.insert(0, Finder)
runpy.run_module("ipykernel_launcher", run_name="__main__")"""
# A kernel that is busy in compiled code cannot notice that the sweep was killed. This process can:
# it is told the kernel's id, and its input ends when the sweep does, however that dies.
_GUARD = """import os, signal, sys
for pid in map(int, sys.stdin.read().split()):
    os.killpg(pid, signal.SIGKILL) if os.name == "posix" else os.kill(pid, signal.SIGTERM)"""
# Sums depend on the number of threads in their last digits, and the order of a set on the hash.
_FIXED = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
_QUIET = logging.Logger(__name__, logging.CRITICAL)  # an Outcome tells what went wrong


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run one point."""

    name: str
    source: Source
    parameters: Point
    library: str
    timeout: float | None
    file: tuple[str, bytes] | None  # the value of `path`, and what that file holds


@dataclass(frozen=True)
class Outcome:
    """How a point ended: its status is "ok", "failed" or "timeout"."""

    status: str
    cause: str
    notebook: str
    results: Point = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


def run(job: Job, stopped: Callable[[], bool]) -> Outcome:
    """Execute the job's notebook; its kernel is killed as soon as `stopped()` is true."""
    import nbformat

    from eucsep.notebook import MEDIA_TYPE

    before = _installed.library()
    with locks.scratch() as scratch:
        parameters, cwd = _bring_file(job, scratch / "files")
        try:
            book = _parameterized(job.source, parameters)
            status, cause = _execute(book, scratch, cwd, job.timeout, stopped)
        except ImportError as error:  # these call papermill's parts, which a release may move
            raise ImportError(f"{error}; sweeps are tested with papermill 2.7") from None
    if other := {before, _installed.library()} - {job.library}:
        status, cause = "failed", f"the library was {min(other)} there, not {job.library}"
    results: Point = {}
    for cell in book.cells if status == "ok" else []:
        for output in cell.get("outputs", []):
            if MEDIA_TYPE in output.get("data", {}):
                results |= json.loads(output.data[MEDIA_TYPE]["json"])
    if status == "ok" and _exited_early(book, bool(results)):
        status, cause, results = "failed", "the notebook called sys.exit before its end", {}
    cause = " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]", " ", cause).split())[:500]
    return Outcome(status, cause, nbformat.writes(book), results, _installed.versions())


def _parameterized(source: Source, parameters: Point) -> "NotebookNode":
    """The notebook with papermill's injected cell, which also restores dates, tuples and arrays."""
    import nbformat
    from papermill.iorw import load_notebook_node
    from papermill.parameterize import parameterize_notebook

    book = load_notebook_node(nbformat.reads(source.json, as_version=4))
    book = parameterize_notebook(book, parameters, kernel_name="python3", language="python")
    # A notebook's JSON cannot hold infinity; the injected cell has the exact values.
    book.metadata.papermill.parameters = json.loads(json.dumps(parameters), parse_constant=str)
    cell = next(cell for cell in book.cells if "injected-parameters" in cell.metadata.tags)
    for name in filter(parameters.get, source.dates):
        cell.source += f"{name} = {source.dates[name]}.fromisoformat({name})\n"
    for name, value in parameters.items():
        kind = "array" if isinstance(value, ArrayValue) else source.containers.get(name, "list")
        if kind != "list" and isinstance(value, list):
            convert = "tuple" if kind == "tuple" else "__import__('numpy').array"
            cell.source += f"{name} = {convert}({name})\n"
    return book


def _exited_early(book: "NotebookNode", recorded: bool) -> bool:
    """Whether sys.exit(0), which papermill takes for success, skipped cells or the results."""
    cells = [cell for cell in book.cells if cell.cell_type == "code" and cell.source.strip()]
    exits = [any(out.get("ename") == "SystemExit" for out in cell.outputs) for cell in cells]
    return any(exits[:-1] if recorded else exits)


def _bring_file(job: Job, scratch: Path) -> tuple[Point, Path | None]:
    """The parameters and the working folder with which the notebook finds the file `path`."""
    if job.file is None:
        return job.parameters, None
    path, content = Path(job.file[0]).expanduser(), job.file[1]
    if os.path.isfile(path) and path.read_bytes() == content:
        return job.parameters, None
    cwd = scratch.joinpath(*["down"] * path.parts.count(".."))
    copy = cwd / (path.name if path.anchor else path)
    cwd.mkdir(parents=True)
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(content)
    return job.parameters | ({"path": str(copy)} if path.anchor else {}), cwd


def _manager(scratch: Path) -> "AsyncKernelManager":
    """A manager of one kernel of this same Python, whatever kernels are registered."""
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=[sys.executable, "-c", _LAUNCH, "-f", "{connection_file}"])

    # Kernels that start together can collide on TCP ports. A socket's path has about 100 bytes.
    ipc = sys.platform != "win32" and len(bytes(scratch)) < 90
    address = {"transport": "ipc", "ip": str(scratch / "ipc")} if ipc else {}
    return Manager(connection_file=str(scratch / "kernel.json"), log=_QUIET, **address)


def _execute(
    book: "NotebookNode",
    scratch: Path,
    cwd: Path | None,
    timeout: float | None,
    stopped: Callable[[], bool],
    retry: bool = True,
) -> tuple[str, str]:
    """Fill in the notebook's outputs, and return its status and the cause of any failure.

    `papermill.execute_notebook` changes the whole process's folder and cannot be stopped from
    outside, so this calls its parts, which can run in threads.
    """
    from jupyter_core.utils import ensure_event_loop
    from nbclient.exceptions import DeadKernelError
    from papermill.clientwrap import PapermillNotebookClient
    from papermill.engines import NotebookExecutionManager
    from papermill.exceptions import PapermillExecutionError
    from papermill.execute import raise_for_execution_errors, remove_error_markers

    kernel, ended, late = _manager(scratch), threading.Event(), threading.Event()
    started: list[float] = []

    def watch() -> None:
        guarded = False
        while not ended.wait(0.05):
            if timeout and started and time.monotonic() > started[0] + timeout:
                late.set()
            process = getattr(kernel.provisioner, "process", None)
            if process and not guarded:
                guarded = True
                with suppress(OSError):
                    print(process.pid, file=guard.stdin, flush=True)
            if process and (late.is_set() or stopped()):
                with suppress(OSError):
                    if sys.platform == "win32":
                        process.kill()
                    else:  # with any process that the notebook started
                        os.killpg(process.pid, signal.SIGKILL)
                return

    progress = NotebookExecutionManager(remove_error_markers(book), progress_bar=False)
    client = PapermillNotebookClient(progress, km=kernel, log=_QUIET, startup_timeout=120)
    client.on_notebook_start = lambda notebook: started.append(time.monotonic())
    client.extra_arguments = ["--HistoryManager.hist_file=:memory:"]
    env = os.environ | _FIXED | {"EUCSEP_ROOT": str(_installed.PACKAGE.parent)}
    guard = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _GUARD],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,  # out of reach of the signals that the sweep's terminal sends
    )
    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        progress.notebook_start()
        with open(scratch / "log", "wb") as log:
            client.execute(cleanup_kc=True, cwd=cwd, env=env, stdout=log, stderr=log)
        progress.notebook_complete()
        raise_for_execution_errors(book, None)
        return "ok", ""
    except PapermillExecutionError as error:
        return "failed", f"{error.ename}: {error.evalue}"
    except Exception as error:
        if late.is_set():
            return "timeout", f"timed out after {timeout:g} s"
        if isinstance(error, DeadKernelError):
            return "failed", "the kernel died, perhaps for lack of memory"
        if started:
            return "failed", f"{type(error).__name__}: {error}"
        if stopped() or not retry:
            said = (scratch / "log").read_text(errors="replace")[-300:]
            return "failed", f"the kernel did not start: {error} {said}"
    finally:
        ended.set()
        watcher.join()
        guard.kill()
        guard.communicate()
        ensure_event_loop().close()
    return _execute(book, scratch, cwd, timeout, stopped, retry=False)
