"""Workers, as joblib backends.

joblib's own backends will not do for economies that may kill their worker. On one machine they end all
workers when one dies, cannot tell whose task it was, and run a single job in the calling process. On dask
they wait for ever for a task that the scheduler has given up. Here a death costs one task, and names it.
"""

import re
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from joblib import Parallel, ParallelBackendBase, delayed
from joblib.externals import loky

from ksim.studies.sweep.task import Outcome, Task, attempt
from ksim.studies.sweep.worker import start_worker

CRASHED = "crashed"
_RESTART = "ksim's files have changed since it was imported: restart Python, or the notebook's kernel."


class Pool(ParallelBackendBase):
    supports_retrieve_callback = True

    executor: Executor
    ahead: int  # how many tasks are handed out at a time
    work: Callable[[Task], Outcome]

    def death(self, error: BaseException) -> str | None:
        """How a worker died, if that is what the error says. Any other error stops the sweep."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def start(self, batch: Any) -> Future[Any]:
        return self.executor.submit(batch)

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2  # with 1, joblib would not use the workers

    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        ((_, (task,), _),) = func.items
        key, future = task.key, self.start(func)
        future.add_done_callback(lambda done: callback((key, done)))
        return future

    def retrieve_result_callback(self, out: tuple[str, Future[Any]]) -> list[Outcome]:
        key, future = out
        try:
            return list(future.result())
        except BaseException as error:
            if (how := self.death(error)) is None:
                raise
            return [Outcome(key, f"{CRASHED}: {how}")]

    def outcomes(self, tasks: Iterable[Task]) -> Generator[Outcome]:
        """In the order in which they finish."""
        parallel = Parallel(2, self, return_as="generator_unordered", batch_size=1, pre_dispatch=self.ahead)
        finished = parallel(delayed(self.work)(task) for task in tasks)
        try:
            for outcome in finished:  # noqa: UP028, as `yield from` would close it before we can
                yield outcome
        finally:
            with warnings.catch_warnings(action="ignore"):  # that tasks were cancelled
                finished.close()


class LocalPool(Pool):
    """Each worker is a process in an executor of its own, minded by a thread."""

    def __init__(self, workers: int, threads: int, spare: list[Any]) -> None:
        """It takes over the `spare` workers, which have been started already."""
        super().__init__(nesting_level=0)
        self.executor, self.ahead = ThreadPoolExecutor(workers), 2 * workers
        self.work = partial(attempt, threads=threads, advice=_RESTART)
        self._idle = [spare.pop() for _ in range(len(spare))]
        self._busy: set[Any] = set()
        self._guard, self._closed = threading.Lock(), False

    def start(self, batch: Any) -> Future[Any]:
        return self.executor.submit(self._in_worker, batch)

    def _in_worker(self, batch: Any) -> Any:
        with self._guard:
            if self._closed:
                return []
            worker, future = self._hand_over(batch)
            self._busy.add(worker)
        try:
            result = future.result()
        except loky.BrokenProcessPool:
            with self._guard:
                self._busy.discard(worker)
            raise
        with self._guard:
            self._busy.discard(worker)
            self._idle.append(worker)
        return result

    def _hand_over(self, batch: Any) -> tuple[Any, Future[Any]]:
        while self._idle:
            with suppress(loky.BrokenProcessPool):  # killed while idle, which is not this task's doing
                return (worker := self._idle.pop()), worker.submit(batch)
        return (worker := start_worker()), worker.submit(batch)

    def death(self, error: BaseException) -> str | None:
        if not isinstance(error, loky.BrokenProcessPool):
            return None
        code = re.search(r"\{(\w+\(-?\d+\))", str(error))
        advice = " It may have run out of memory." if code and "KILL" in code[1] else ""
        return f"Its worker died{f' with {code[1]}' if code else ''}.{advice}"

    def close(self) -> None:
        with self._guard:
            self._closed = True
            workers = [*self._idle, *self._busy]
        for worker in workers:
            worker.shutdown(kill_workers=True)
        self.executor.shutdown(cancel_futures=True)
