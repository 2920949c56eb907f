"""Workers on a dask cluster. Tasks and results travel by its network, so no file system is shared."""

import logging
import pickle
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from ksim.errors import InputError
from ksim.studies.sweep.pool import Pool
from ksim.studies.sweep.task import Task, attempt

CONNECT_SECONDS = 10
MOST_TASKS, MOST_BYTES = 2048, 200_000_000  # at the scheduler at a time
_SAME_KSIM = "Install the same ksim, and the same Python, on every machine."


class ClusterPool(Pool):
    def __init__(self, address: str, example: Task, say: Callable[[str], None]) -> None:
        super().__init__(nesting_level=0)
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs dask.distributed. In ksim's folder, run: pip install '.[cluster]'"
            ) from None
        self._address, self._killed = address, distributed.KilledWorker
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            raise InputError(
                f"Cannot reach a dask scheduler at {address!r} ({error}). Give the address that "
                "`dask scheduler` prints, as in tcp://127.0.0.1:8786."
            ) from None
        if not self._client.nthreads():
            say(f"Waiting for workers to join {address}")
        self.executor = self._client.get_executor(pure=False)
        # dask runs one task on each core that it was given.
        self.work = partial(attempt, threads=1, advice=_SAME_KSIM)
        # Not tied to the number of workers, as more may join while the sweep runs.
        self.ahead = max(16, min(MOST_TASKS, MOST_BYTES // len(pickle.dumps(example))))

    def death(self, error: BaseException) -> str | None:
        if isinstance(error, self._killed):
            return "Every dask worker that tried it died. Their logs may say why."
        if isinstance(error, InputError):
            return None
        if isinstance(error, CancelledError | OSError) or self._client.status != "running":
            raise InputError(f"The connection to the scheduler at {self._address} was lost.") from None
        raise InputError(f"The cluster cannot run the sweep ({error!r:.300}). {_SAME_KSIM}") from None

    def close(self) -> None:
        # After a lost connection, dask logs a traceback for the reconnection that closing cancels.
        earlier = logging.root.manager.disable
        logging.disable(logging.ERROR)
        try:
            self._client.close()
        finally:
            logging.disable(earlier)
