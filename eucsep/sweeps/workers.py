"""Hand jobs to this machine's cores or to a Dask cluster, and pass each outcome to `keep`."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

from eucsep import _installed
from eucsep.sweeps.point import Job, Outcome, run

Keep = Callable[[str, Outcome], None]
_PATIENCE = 15  # seconds, for a scheduler to answer


def here(jobs: list[Job], keep: Keep, workers: int) -> None:
    """Run the jobs on this machine. A thread only waits for its kernel, which does the work."""
    stop = threading.Event()

    def task(job: Job) -> None:
        outcome = run(job, stop.is_set)
        if outcome.status == "ok" or not stop.is_set():
            keep(job.name, outcome)

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(task, job) for job in jobs]):
            future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_cluster(jobs: list[Job], keep: Keep, address: str, say: Callable[[str], None]) -> None:
    """Run the jobs on a Dask cluster, which reruns those of a worker that dies."""
    import distributed

    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"scheduler {address} cannot be reached: {error}") from None
    with client:
        # Each job checks its worker's library again, since workers may join later.
        found = client.run(_report, on_error="return")
        for worker, library in found.items():
            if library != jobs[0].library:
                raise ValueError(
                    f"scheduler: worker {worker} must have eucsep {jobs[0].library} with the "
                    f"'book' extra, but it answers: {library}"
                )
        if not found:
            say(f"Waiting for workers to join {address}.")
        waiting = dict(zip(client.map(_task, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(waiting, loop=client.loop):
            job = waiting.pop(future)
            try:
                outcome = future.result()
            except CancelledError:
                raise ConnectionError(f"scheduler {address} was lost; rerun to resume") from None
            except Exception as error:
                outcome = Outcome("failed", f"{type(error).__name__}: {error}", job.notebook)
            keep(job.name, outcome)
            future.release()


def _report() -> str:
    _installed.require("book", "papermill", "ipykernel")
    return _installed.library()


def _task(job: Job) -> Outcome:
    from distributed import get_worker

    # Dask cannot stop a running task. It marks it as cancelled once its client has gone.
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run(job, lambda: task.state == "cancelled")
