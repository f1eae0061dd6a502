"""The Dask cluster that runs a study's cases: ours on loopback, or the user's."""

import logging
import numbers
import os
import uuid
from collections.abc import Generator, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from ..errors import InputError
from ..solvers.linear.threads import thread_count
from .job import run_job, stop_batch
from .wording import option


class Cluster(ExitStack):
    """Connects when there is first something to run."""

    def __init__(self, scheduler: str | None = None, workers: int | None = None) -> None:
        super().__init__()
        if workers is not None and (
            not isinstance(workers, numbers.Integral) or workers < 1 or scheduler
        ):
            raise InputError(
                f"{option('workers')} sizes a local cluster: give 1 or more, and no "
                f"{option('scheduler')}"
            )
        self.scheduler, self.workers = scheduler, int(workers or thread_count())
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

    def run(
        self, problem: str, jobs: Mapping[str, dict[str, Any]]
    ) -> Generator[tuple[str, str], None, None]:
        """Yields each job's name as it ends, with the cause if it failed."""
        if not jobs:
            return
        import distributed

        if self.scheduler and not self.client.nthreads():
            print(f"waiting for workers to join {self.scheduler}", flush=True)
        threads = None if self.scheduler else max(1, thread_count() // min(self.workers, len(jobs)))
        batch, names = uuid.uuid4().hex, {}
        try:
            for name, job in jobs.items():
                task = run_job, problem, job, os.getcwd(), threads, batch
                names[self.client.submit(*task, pure=False)] = name
            for future in distributed.as_completed(names, loop=self.client.loop):
                try:
                    failure = future.result()
                except Exception as error:  # such as a worker without this package
                    failure = f"Dask could not run it ({type(error).__name__}: {error!s:.150})"
                yield names[future], " ".join(failure.split())
        except BaseException:  # Ctrl-C, or the caller stopped reading
            self._stop(batch, list(names))
            raise

    def _stop(self, batch: str, futures: list[Any]) -> None:
        """In a notebook this process lives on, so nothing else would end the cases."""
        stop_batch(batch, wait=True)
        # A scheduler that has gone away must not hide why the study stopped.
        with suppress(Exception):
            if futures:
                self.client.cancel(futures)
                if self.scheduler:
                    self.client.run(stop_batch, batch, on_error="ignore")
