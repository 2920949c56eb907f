"""Refusing a job that cannot fit, before it starts."""

import psutil

from ksim.errors import InputError


def require_memory(needed: float, job: str, advice: str) -> None:
    """`needed` is in bytes."""
    if needed > 1e8 and needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"{job} needs about {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB is available. {advice}"
        )
