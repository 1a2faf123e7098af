"""Settings that are easily given in the wrong unit, such as a share in per cent."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from fishassim.errors import InputError, in_full


class Unit(NamedTuple):
    """`meaning` completes "It is ...". Values beyond `usual`, of either sign, are in doubt."""

    meaning: str
    usual: float

    def doubt(self, name: str, values: object) -> list[str]:
        """A warning if any of these numbers is beyond the usual. None stands for no value."""
        numbers = np.asarray([] if values is None else values, dtype=float).ravel()
        odd = numbers[np.abs(numbers) > self.usual]
        return [f"{self.statement(name, odd[0])} It was used as given."] if odd.size else []

    def statement(self, name: str, value: float) -> str:
        return f"Setting '{name}' has the value {in_full(value)}. It is {self.meaning}."

    @property
    def named(self) -> WrapValidator:
        """For a field with limits: says the unit when a number is beyond them."""

        def check(
            value: object, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
        ) -> object:
            try:
                return handler(value)
            except ValidationError as failure:
                error = failure.errors()[0]
                if not error["type"].startswith(("less_than", "greater_than")):
                    raise
                statement = self.statement(str(info.field_name), float(error["input"]))
                raise InputError(f"{statement} {error['msg']}.") from None

        return WrapValidator(check)


SHARE = Unit("a share, not a percentage: write 0.2 for 20%", 0.99)
RISK = Unit("a probability, not a percentage: write 0.05 for 5%", 0.49)
CREEP = Unit("a share a year, not a percentage: write 0.02 for 2%", 0.2)
CORRELATION = Unit("a correlation, not a percentage: write 0.5 for 50%", 1.0)
LOG_SD = Unit("an sd of logarithms, not a percentage: write 0.2 for about 20%", 1.5)
CV = Unit("a coefficient of variation, not a percentage: write 0.2 for 20%", 1.5)
RATE = Unit("a rate a year, not a percentage: write 0.3, not 30", 3.0)
FACTOR = Unit("a factor, not a percentage: write 1.2 for 20% more, and 0.6 for 60%", 4.0)


def doubts(units: Mapping[str, Unit], values: Mapping[str, object]) -> list[str]:
    return [text for name, unit in units.items() for text in unit.doubt(name, values.get(name))]


def scale_doubts(
    names: Iterable[str], values: Mapping[str, object], record: Iterable[float], what: str
) -> list[str]:
    """Warnings of amounts far from the fit's `record` of them, as a slip of 1,000 leaves them."""
    past = np.array([value for value in record if value > 0])
    if not past.size:
        return []
    least, most = min(past.min(), np.median(past) / 100), 10 * past.max()
    warnings = []
    for name in names:
        given = np.asarray(values.get(name, []), dtype=float).ravel()
        odd = given[(given > 0) & ((given < least) | (given > most))]
        if odd.size:
            warnings.append(
                f"Setting '{name}' has the value {in_full(odd[0])}, but the fit's {what} runs from"
                f" {in_full(past.min())} to {in_full(past.max())}. Give it in the same unit."
            )
    return warnings
