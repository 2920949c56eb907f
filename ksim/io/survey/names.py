"""Column names, as they are compared and as messages list them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

UNIT = re.compile(r"(?<=.)[(\[].*[)\]]|[ _](in[ _])?(usd|eur|gbp)$")


@lru_cache(maxsize=4096, typed=True)
def key(name: object) -> str:
    """A name without case, spaces, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().strip()
    return "".join(filter(str.isalnum, UNIT.sub("", text))) or text


def listed(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + more
