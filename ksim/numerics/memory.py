"""Refusing a job that cannot fit, before it starts."""

from ksim.errors import InputError
from ksim.numerics.cgroups import memory_left


def require_memory(needed: float, job: str, advice: str) -> None:
    """`needed` is in bytes."""
    if needed <= 1e8:
        return
    import psutil

    free, allowed = psutil.virtual_memory().available, memory_left()
    if needed > min(free, allowed):
        limit = " within the limit of this container or batch job" * (allowed < free)
        raise InputError(
            f"{job} needs about {needed / 1e9:.2f} GB of memory, "
            f"and {min(free, allowed) / 1e9:.2f} GB is available{limit}. {advice}"
        )
