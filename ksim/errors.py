"""The two ways in which ksim refuses to give an answer."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A parameter, option or file cannot be used. The command line exits with status 2."""


class ConvergenceError(RuntimeError):
    """A solve failed, so there is no result. The command line exits with status 3."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist: it suggests the nearest, or lists them all."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = (
        f"Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else f"Choose from: {', '.join(choices)}."
    )
    return InputError(f"Unknown {kind} {name!r}. {hint}")
