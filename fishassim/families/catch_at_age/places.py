"""Which named parameter goes where in the catch-at-age model."""

from typing import NamedTuple

Names = tuple[str | None, ...]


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
        layout = _renamed(self, leaders)
        assert isinstance(layout, AgeLayout)
        return layout

    @property
    def names(self) -> list[str]:
        """Every parameter, once."""
        parts = [
            (self.catchability, self.power, self.observation_sd, self.catch_multiplier),
            (self.process_sd, self.curve, self.separable, self.fields),
            [(block.names, block.own) for block in (*self.correlations, *self.steps)],
            (self.sd_multiplier, self.variance_power, self.period_ratio),
        ]
        return list(dict.fromkeys(_flat(parts)))


def _flat(item: object) -> list[str]:
    if isinstance(item, tuple | list):
        return [name for part in item for name in _flat(part)]
    return [item] if isinstance(item, str) else []


def _renamed(item: object, leaders: dict[str, str]) -> object:
    if isinstance(item, str):
        return leaders.get(item, item)
    if not isinstance(item, tuple):
        return item
    return getattr(item, "_make", tuple)(_renamed(part, leaders) for part in item)
