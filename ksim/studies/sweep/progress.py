"""How far a sweep has come, on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

LOG_SECONDS = 10.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Tally:
    """Counts the economies of this run, and estimates the time that the rest will take."""

    def __init__(self, total: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.total, self.done, self.failed = total, 0, 0
        self._clock, self._first = clock, 0.0

    def add(self, failed: bool) -> None:
        self.done, self.failed = self.done + 1, self.failed + failed
        if self.done == 1:
            self._first = self._clock()  # starting the workers says nothing about the pace

    def __str__(self) -> str:
        text = f"{self.done:,} of {self.total:,} done" + f", {self.failed:,} failed" * bool(self.failed)
        if not 2 < self.done < self.total:
            return text
        left = (self._clock() - self._first) / (self.done - 1) * (self.total - self.done)
        return f"{text}, {timedelta(seconds=round(left))} remaining"


@contextmanager
def counting(total: int, shown: bool) -> Iterator[Callable[[bool], None]]:
    """A function to call as each economy ends, with whether it failed."""
    tally = Tally(total)
    if not shown:
        yield tally.add
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        columns = (TimeElapsedColumn(), BarColumn(), "{task.description}")
        with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
            line = bar.add_task(str(tally), total=total)

            def draw(failed: bool) -> None:
                tally.add(failed)
                bar.update(line, completed=tally.done, description=str(tally))

            yield draw
    else:
        due = time.monotonic() + LOG_SECONDS / 5

        def log(failed: bool) -> None:
            nonlocal due
            tally.add(failed)
            if time.monotonic() >= due:
                due = time.monotonic() + LOG_SECONDS
                say(str(tally))

        yield log
