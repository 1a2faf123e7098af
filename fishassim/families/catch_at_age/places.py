"""Which named parameter goes where in the catch-at-age model."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

Names = tuple[str | None, ...]
_Item = TypeVar("_Item")
# The parts of a layout that hold names, in the order in which parameters of one family are listed.
_NAMING = (
    *("catchability", "power", "observation_sd", "catch_multiplier", "process_sd", "curve"),
    *("separable", "fields", "correlations", "steps", "sd_multiplier", "variance_power"),
    "period_ratio",
)


class ErrorCorrelation(NamedTuple):
    """One fleet's errors, and how they are correlated between ages.

    Attributes:
        names: the correlations of neighbouring ages for "ar", and the partial correlations of all
            pairs, row by row below the diagonal, for "unstructured".
        likelihood: "lognormal", "logistic-normal", "inherited", "recaptures" or "shares".
        own: the parameters of that likelihood, beside sds and correlations.
        rescaled: whether weights, multipliers or a variance power change its sds.
    """

    kind: str
    size: int
    names: Names = ()
    likelihood: str = "lognormal"
    own: Names = ()
    rescaled: bool = False

    @property
    def plain(self) -> bool:
        """Whether it can be treated together with like neighbours."""
        return self.likelihood == "lognormal" and self.kind != "unstructured"


class FieldLayout(NamedTuple):
    mean: Names
    sd: str
    links: Names


class SeparableLayout(NamedTuple):
    """`correlations` and `sds` are of the ages' departures, then of the level. `factors` run over
    the F states but the last, and then the level.
    """

    factors: Names
    correlations: Names
    sds: Names


class AgeLayout(NamedTuple):
    """The first four, and the last three, run over the series, or over years and series.

    Attributes:
        process_sd: over the state, but for fields and a separable F.
        f_correlation: the kind, for the first catch fleet.
        steps: for each catch fleet and then the parts: how the steps of its states are correlated,
            how many they are, and the correlation's name.
        curve: the recruitment curve's parameters, or the level in each year.
    """

    catchability: Names
    power: Names
    observation_sd: Names
    catch_multiplier: tuple[Names, ...]
    process_sd: Names
    f_correlation: str
    correlations: tuple[ErrorCorrelation, ...]
    recruitment: str
    steps: tuple[ErrorCorrelation, ...] = ()
    curve: Names = ()
    separable: SeparableLayout | None = None
    fields: tuple[FieldLayout, ...] = ()
    sd_multiplier: tuple[Names, ...] = ()
    variance_power: Names = ()
    period_ratio: Names = ()

    def renamed(self, leaders: dict[str, str]) -> "AgeLayout":
        return self._mapped(lambda name: leaders.get(name, name))

    def untied(self) -> tuple["AgeLayout", dict[str, str]]:
        """The layout with a numbered name for every place, and the name that each had."""
        sources: dict[str, str] = {}

        def numbered(name: str) -> str:
            sources[number := str(len(sources))] = name
            return number

        return self._mapped(numbered), sources

    def lengthened(self, extra: int) -> "AgeLayout":
        """With more years, which are not scaled."""

        def rows(names: tuple[Names, ...]) -> tuple[Names, ...]:
            return names and (*names, *[(None,) * len(names[0])] * extra)

        return self._replace(
            catch_multiplier=rows(self.catch_multiplier),
            sd_multiplier=rows(self.sd_multiplier),
            curve=self.curve + self.curve[-1:] * extra * (self.recruitment == "constant"),
        )

    @property
    def names(self) -> list[str]:
        """Every parameter, once."""
        return list(dict.fromkeys(self.untied()[1].values()))

    def _mapped(self, rename: Callable[[str], str]) -> "AgeLayout":
        def through(item: _Item) -> _Item:
            if isinstance(item, str):
                return cast(_Item, rename(item))
            if isinstance(item, ErrorCorrelation):
                return item._replace(names=through(item.names), own=through(item.own))
            if isinstance(item, tuple):
                return cast(_Item, getattr(item, "_make", tuple)(map(through, item)))
            return item

        return self._replace(**{part: through(getattr(self, part)) for part in _NAMING})
