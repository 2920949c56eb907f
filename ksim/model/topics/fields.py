"""How a parameter is declared and checked."""

import dataclasses
from dataclasses import field
from typing import Any

from ksim.model.checks import Choice, Interval

FRACTION = Interval(0, 1, "()", fraction=True)
RATE = Interval(0, 1, "[)", fraction=True)

# Whether the rule applies, the parameters that then have no effect, and why.
Rules = list[tuple[bool, str, str]]


def parameter(default: Any, allowed: Interval | Choice, meaning: str) -> Any:
    """A dataclass field that knows its range and what it means."""
    return field(default=default, metadata={"allowed": allowed, "meaning": meaning})


class Assumed(int):
    """A default that the user has not confirmed."""


def check_fields(instance: Any, table: str = "") -> None:
    """Check and normalise every `parameter` of a frozen dataclass. `table` comes before the names in messages."""
    for entry in dataclasses.fields(instance):
        value = getattr(instance, entry.name)
        is_unset = isinstance(value, Assumed) or (value is None and entry.default is None)
        if "allowed" in entry.metadata and not is_unset:
            object.__setattr__(
                instance, entry.name, entry.metadata["allowed"].check(table + entry.name, value)
            )
