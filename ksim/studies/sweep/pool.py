"""Handing tasks to workers, so that a worker's death costs one task, and names it.

`joblib.Parallel` ends all workers when one dies, and cannot tell whose task it was. So a pool uses executors.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import Any

from joblib.externals import loky

from ksim.studies.sweep.progress import say
from ksim.studies.sweep.task import Outcome, Task, attempt, crashed
from ksim.studies.sweep.worker import start_worker

POLL_SECONDS, QUIET_SECONDS = 0.5, 600
_RESTART = "ksim's files have changed since it was imported: restart Python, or the notebook's kernel."


class Pool(ABC):
    ahead: int  # how many tasks are handed out at a time

    @abstractmethod
    def submit(self, task: Task) -> Future[Outcome]: ...

    @abstractmethod
    def result(self, future: Future[Outcome], task: Task) -> Outcome:
        """A worker's death is an outcome. Any other error stops the sweep."""

    @abstractmethod
    def close(self) -> None: ...

    def abandoned(self, running: dict[Future[Outcome], Task], since: float) -> set[Future[Outcome]]:
        """The futures that will never finish. None has finished `since` that time."""
        return set()

    def outcomes(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        """In the order in which they finish."""
        running = {self.submit(task): task for task in islice(tasks, self.ahead)}
        heard = said = time.monotonic()
        while running:
            done = wait(running, POLL_SECONDS, FIRST_COMPLETED).done or self.abandoned(running, heard)
            finished = [self.result(future, running.pop(future)) for future in done]
            running |= {self.submit(task): task for task in islice(tasks, len(done))}
            yield from finished
            if done:
                heard = said = time.monotonic()
            elif (now := time.monotonic()) - said > QUIET_SECONDS:
                said, first = now, next(iter(running.values())).name
                say(f"No economy has finished in {(now - heard) / 60:.0f} minutes. Still waiting for {first}")


class LocalPool(Pool):
    """Each worker is a process in an executor of its own."""

    def __init__(self, workers: int, threads: int, spare: list[Any]) -> None:
        """It takes over the `spare` workers, which have been started already."""
        self.ahead, self._threads = workers, threads
        self._idle = [spare.pop() for _ in range(len(spare))]
        self._busy: dict[Future[Outcome], Any] = {}

    def submit(self, task: Task) -> Future[Outcome]:
        while True:
            self._idle = self._idle or [start_worker()]
            with suppress(loky.BrokenProcessPool):  # it died earlier, which is not this task's doing
                future = (worker := self._idle.pop()).submit(attempt, task, self._threads, _RESTART)
                self._busy[future] = worker
                return future

    def result(self, future: Future[Outcome], task: Task) -> Outcome:
        self._idle.append(self._busy.pop(future))
        try:
            return future.result()
        except loky.BrokenProcessPool as error:
            code = re.search(r"\{(\w+\(-?\d+\))", str(error))
            advice = " It may have run out of memory." if code and "KILL" in code[1] else ""
            return crashed(task, f"Its worker died{f' with {code[1]}' if code else ''}.{advice}")

    def close(self) -> None:
        for worker in (*self._idle, *self._busy.values()):
            worker.shutdown(kill_workers=True)
