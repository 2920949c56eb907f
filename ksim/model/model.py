"""The definition of an economy that every method reads."""

from dataclasses import dataclass

from ksim.model.economy import Economy
from ksim.model.existence import check_economy
from ksim.model.notes import model_notes
from ksim.model.parameters import Parameters


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Parameters):
    """An economy: frozen, checked parameter values, all per period.

    Get one from `ksim.preset` or `ksim.read_model`, and vary it with `replace`:

    >>> model = ksim.preset("jedc").replace(crra=2)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        check_economy(self)

    @property
    def notes(self) -> list[str]:
        """How the input was read where it could not be taken literally, and what in it looks amiss."""
        return model_notes(Economy.of(self))
