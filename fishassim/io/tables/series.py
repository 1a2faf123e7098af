"""Labelled catch data by year and class."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fishassim.io.tables.by_year import part_year_note

if TYPE_CHECKING:
    import pandas as pd

BY_CLASS = ("catch", "f", "m", "p", "weight", "reference")


@dataclasses.dataclass(frozen=True, eq=False)
class CatchSeries:
    """A table with a row for each year. Missing values are NaN.

    Attributes:
        years: whole years without gaps, or sampling times for the continuous model.
        columns: catch or catch_CLASS; effort or f_CLASS; index_NAME; and where known m_CLASS,
            p_CLASS, weight_CLASS, an agency's estimates reference_CLASS, covariate_NAME, and the
            errors cv_KEY and stdevfac_KEY of the column KEY.
        corrections: the printed values that the loader replaced.
        notes: whatever else the reader changed, assumed or passed over.
        defaults: the settings that suit a bundled dataset.
        roles: each heading as it was written, and the role that it was given.
        within_year: for the catch or an index that has times of its own, a row for each value:
            its time, interval, value, cv and stdevfac. `columns` has their sums or means by year.
    """

    name: str
    years: NDArray
    classes: tuple[str, ...]
    columns: dict[str, NDArray]
    unit: str = ""
    source: str = ""
    corrections: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    defaults: dict[str, object] = dataclasses.field(default_factory=dict)
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    within_year: dict[str, NDArray] = dataclasses.field(default_factory=dict)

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

    @property
    def dated(self) -> bool:
        """Whether the times are those of the calendar."""
        return bool(self.years[0] >= 1000)

    def samples(self, key: str) -> NDArray:
        """The values of "catch" or "index_NAME" as `within_year` has them, whatever their times."""
        if key in self.within_year:
            return self.within_year[key]
        values = self.total_catch if key == "catch" else self.columns[key]
        blank = np.full(len(values), np.nan)
        errors = [self.columns.get(f"{kind}_{key}", blank) for kind in ("cv", "stdevfac")]
        intervals = np.full(len(values), float(key == "catch"))
        return np.column_stack([self.years, intervals, values, *errors])[np.isfinite(values)]

    def without_details(self) -> "CatchSeries":
        """For a model that takes no errors or times of single observations. That is noted."""
        errors = [name for name in self.columns if name.startswith(("cv_", "stdevfac_"))]
        unused = errors + [f"the times of {key} within the year" for key in self.within_year]
        if not unused:
            return self
        return dataclasses.replace(
            self,
            columns={name: values for name, values in self.columns.items() if name not in errors},
            within_year={},
            notes=(
                *self.notes,
                f"This model does not use {', '.join(unused)}.",
                *self.part_years(),
            ),
        )

    def part_years(self) -> list[str]:
        """A note of the catches that a yearly model loses, since they do not fill their year."""
        if "catch" not in self.within_year:
            return []
        begun = np.isin(self.years, self.within_year["catch"][:, 0] // 1)
        years = self.years[begun & np.isnan(self.total_catch)]
        return [part_year_note(years, "catch")] if len(years) else []

    def between(self, first: float, last: float) -> "CatchSeries":
        """The years from `first` to `last`, both included."""
        kept = (self.years >= first) & (self.years <= last)
        columns = {name: values[kept] for name, values in self.columns.items()}
        within = {
            key: rows[(rows[:, 0] // 1 >= first) & (rows[:, 0] // 1 <= last)]
            for key, rows in self.within_year.items()
        }
        years = self.years[kept]
        return dataclasses.replace(self, years=years, columns=columns, within_year=within)

    def to_frame(self) -> "pd.DataFrame":
        """The table in the layout that `read_table` reads."""
        import pandas as pd

        time = "year" if self.years.dtype.kind == "i" else "time"
        return pd.DataFrame({time: self.years} | self.columns)
