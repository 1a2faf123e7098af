"""Labelled catch data by year and class."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

BY_CLASS = ("catch", "f", "m", "p", "weight", "reference")


@dataclasses.dataclass(frozen=True, eq=False)
class CatchSeries:
    """A table with a row for each year. Missing values are NaN.

    Attributes:
        years: whole years without gaps, or sampling times for the continuous model.
        columns: catch or catch_CLASS; effort or f_CLASS; index_NAME; and where known m_CLASS,
            p_CLASS, weight_CLASS and an agency's estimates reference_CLASS.
        corrections: the printed values that the loader replaced.
        notes: whatever else the reader changed, assumed or passed over.
        defaults: the settings that suit a bundled dataset.
        roles: each heading as it was written, and the role that it was given.
    """

    name: str
    years: NDArray
    classes: tuple[str, ...]
    columns: dict[str, NDArray]
    unit: str = ""
    source: str = ""
    corrections: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    defaults: dict[str, Any] = dataclasses.field(default_factory=dict)
    roles: dict[str, str] = dataclasses.field(default_factory=dict)

    def by_class(self, quantity: str) -> NDArray | None:
        """A quantity as years by classes, or None where the table does not have it."""
        names = [f"{quantity}_{label}" for label in self.classes]
        found = [self.columns[name] for name in names if name in self.columns]
        return np.column_stack(found) if found else None

    @property
    def total_catch(self) -> NDArray:
        by_class = self.by_class("catch")
        return self.columns["catch"] if by_class is None else by_class.sum(axis=1)

    @property
    def weights(self) -> dict[str, NDArray]:
        weight = self.by_class("weight")
        return {} if weight is None else {"weight": weight}

    @property
    def indices(self) -> dict[str, NDArray]:
        named = self.columns.items()
        return {name[len("index_") :]: v for name, v in named if name.startswith("index_")}

    def between(self, first: float, last: float) -> "CatchSeries":
        """The years from `first` to `last`, both included."""
        kept = (self.years >= first) & (self.years <= last)
        columns = {name: values[kept] for name, values in self.columns.items()}
        return dataclasses.replace(self, years=self.years[kept], columns=columns)

    def to_frame(self) -> "pd.DataFrame":
        """The table in the layout that `read_table` reads."""
        import pandas as pd

        time = "year" if self.years.dtype.kind == "i" else "time"
        return pd.DataFrame({time: self.years} | self.columns)
