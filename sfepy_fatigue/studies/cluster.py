"""The Dask cluster that runs a study's cases: ours on loopback, or the user's."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from ..errors import InputError
from ..solvers.linear.threads import thread_count
from .job import run_job, stop_children


class Cluster(ExitStack):
    """Connects when there is first something to run."""

    def __init__(self, scheduler: str | None = None, workers: int | None = None) -> None:
        super().__init__()
        if workers is not None and (workers < 1 or scheduler):
            raise InputError("--workers sizes a local cluster: give 1 or more, and no --scheduler")
        self.scheduler, self.workers = scheduler, workers or thread_count()
        self._client: Any = None

    @property
    def client(self) -> Any:
        if self._client is None:
            import distributed

            try:
                self._client = self.enter_context(
                    distributed.Client(
                        self.scheduler or self._local(), timeout=15, set_as_default=False
                    )
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at '{self.scheduler}' ({error!s:.100}); check it"
                ) from None
        return self._client

    def _local(self) -> Any:
        import distributed

        # The workers only wait for the cases' processes, so threads of this one will do.
        return self.enter_context(
            distributed.LocalCluster(
                n_workers=self.workers,
                threads_per_worker=1,
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
        )

    def width(self) -> int:
        """How many cases can run at once."""
        return max(1, sum(self.client.nthreads().values())) if self.scheduler else self.workers

    def run(self, problem: str, jobs: Mapping[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
        """Yields each job's name as it ends, with the cause if it failed."""
        if not jobs:
            return
        import distributed

        if self.scheduler and not self.client.nthreads():
            print(f"waiting for workers to join {self.scheduler}", flush=True)
        threads = None if self.scheduler else max(1, thread_count() // min(self.workers, len(jobs)))
        names = {
            self.client.submit(run_job, problem, job, os.getcwd(), threads, pure=False): name
            for name, job in jobs.items()
        }
        try:
            for future in distributed.as_completed(names, loop=self.client.loop):
                try:
                    failure = future.result()
                except Exception as error:  # such as a worker without this package
                    failure = f"Dask could not run it ({type(error).__name__}: {error!s:.150})"
                yield names[future], " ".join(failure.split())
        finally:
            stop_children()
