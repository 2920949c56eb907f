"""A quicker start and end for the processes that are ksim's own. Never call this in a user's."""

import atexit
import gc


def collect_garbage_rarely() -> None:
    """numba's imports make many lasting objects, which the collector would scan again and again."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
