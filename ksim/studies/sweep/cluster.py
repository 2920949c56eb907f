"""Workers on a dask cluster. Tasks and results travel by its network, so no file system is shared.

dask gives a dead worker's task to the next worker, and may so use up them all. So a task leaves a mark at the
scheduler as it starts. One that finds its own mark has seen a worker die, and reports that instead of running.
"""

import asyncio
import logging
import pickle
import secrets
import time
from collections import Counter
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from ksim.errors import InputError
from ksim.studies.sweep.pool import Pool
from ksim.studies.sweep.progress import say
from ksim.studies.sweep.task import Outcome, Task, attempt, crashed

CONNECT_SECONDS, ANSWER_SECONDS, REMIND_SECONDS, RETURN_SECONDS = 10, 60, 60, 60
MOST_TASKS, MOST_BYTES = 2048, 200_000_000  # at the scheduler at a time
_SAME_KSIM = "Install the same ksim, and the same Python, on every machine."
_DIED = "Its dask worker died. That worker's log may say why."


class NoWorkers(InputError):
    """The cluster's workers have gone, and none has come back."""


class ClusterPool(Pool):
    def __init__(self, address: str, example: Task) -> None:
        try:
            import dask
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs dask.distributed. In ksim's folder, run: pip install '.[cluster]'"
            ) from None
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            raise InputError(
                f"Cannot reach a dask scheduler at {address!r} ({error}). Give the address that "
                "`dask scheduler` prints, as in tcp://127.0.0.1:8786."
            ) from None
        self._address, self._killed, self._last = address, distributed.KilledWorker, ""
        self._lost = InputError(f"The connection to the scheduler at {address} was lost.")
        self._executor, self._marks = self._client.get_executor(pure=False), secrets.token_hex()
        self._tries: Counter[str] = Counter()
        patience = dask.config.get("distributed.scheduler.no-workers-timeout", None)
        self._patience = dask.utils.parse_timedelta(patience or RETURN_SECONDS)
        self._seen = self._due = time.monotonic()  # when it last had a worker, and will next say it has none
        # Not tied to the number of workers, as more may join while the sweep runs.
        self.ahead = max(16, min(MOST_TASKS, MOST_BYTES // len(pickle.dumps(example))))

    def submit(self, task: Task) -> Future[Outcome]:
        self._tries[task.key] += 1
        try:
            return self._executor.submit(_attempt_once, task, [self._marks, task.key], self._tries[task.key])
        except Exception:  # dask has no class of its own for a closed client
            raise self._lost from None

    def result(self, future: Future[Outcome], task: Task) -> Outcome:
        try:
            return future.result(timeout=0)
        except (self._killed, TimeoutError):  # the latter if it was abandoned
            future.cancel()
            return crashed(task, _DIED)
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise self._lost from None
            raise InputError(f"The cluster cannot run the sweep ({error!r:.300}). {_SAME_KSIM}") from None

    def abandoned(self, running: dict[Future[Outcome], Task], since: float) -> set[Future[Outcome]]:
        async def look() -> Any:
            return None if await self._client.nthreads() else await self._client.get_metadata(self._marks, {})

        try:  # by itself, the client would wait for ever for a scheduler that has frozen
            marks, now = self._client.sync(asyncio.wait_for, look(), ANSWER_SECONDS), time.monotonic()
        except Exception:
            raise self._lost from None
        if marks is None:
            self._seen = now
            return set()
        begun = {future for future, task in running.items() if marks.get(task.key) == self._tries[task.key]}
        self._last = "".join([f" One died on {running[future].name}." for future in begun][:3]) or self._last
        if marks and not begun and now - max(since, self._seen) > self._patience:
            raise NoWorkers(
                f"The cluster at {self._address} has no workers left.{self._last} Start new ones."
            )
        if not begun and now >= self._due:
            self._due, limit = now + REMIND_SECONDS, f"up to {self._patience:g} seconds " * bool(marks)
            say(f"Waiting {limit}for workers to join {self._address}, which has none")
        return begun

    def close(self) -> None:
        # After a lost connection, dask logs a traceback for the reconnection that closing cancels.
        earlier = logging.root.manager.disable
        logging.disable(logging.ERROR)
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            logging.disable(earlier)


def _attempt_once(task: Task, mark: list[str], number: int) -> Outcome:
    from distributed import get_client

    if get_client().get_metadata(mark, 0) == number:
        return crashed(task, _DIED)
    get_client().set_metadata(mark, number)
    return attempt(task, 1, _SAME_KSIM)  # dask runs one task on each core that it was given
