"""What a catch-at-age fit assumes, in words."""

from fishassim.families.catch_at_age.settings import Assess
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import Stock


def assumptions(
    stock: Stock, settings: Assess, guessed_fbar: bool, priors: dict[str, str]
) -> list[str]:
    oldest = "is a plus group" if settings.plus_group else "dies out"
    guess = " That range is a guess from the catches: set fbar to the official one."
    words = [
        f"Ages {format_group(stock.ages.tolist())}; the oldest {oldest}.",
        _fishing(stock, settings),
        _recruitment(settings),
        "Catches and indices have lognormal errors, and each survey's catchability is constant"
        " over time.",
        *_errors(stock, settings),
        _biology(settings, priors),
        "The first year's N and F have a flat prior on the log scale.",
        f"Fbar is the mean F of ages {settings.fbar}." + guess * guessed_fbar,
    ]
    if settings.catch_scaling:
        words.append(
            "In the scaled years, true catch is the reported catch times catch_multiplier."
        )
    return words


def _fishing(stock: Stock, settings: Assess) -> str:
    if stock.fisheries:
        sums = [
            f" '{f.name}' is the sum of {', '.join(f.sum_of)}." for f in stock.fisheries if f.sum_of
        ]
        return "Each catch fleet's log F follows its own random walk." + "".join(sums)
    how = "follows a random walk"
    if settings.f_correlation == "separable":
        how = "is an AR(1) level plus AR(1) departures"
    return f"Log F {how}, with one state for each of the ages {', '.join(settings.f_states or [])}."


def _recruitment(settings: Assess) -> str:
    if settings.recruitment == "random-walk":
        return "Log recruitment follows a random walk."
    if settings.recruitment != "constant":
        return f"Median recruitment follows a {settings.recruitment.title()} curve of SSB."
    breaks = ", ".join(map(str, settings.recruitment_breaks))
    return "Median recruitment is constant" + (
        f", but for a step after {breaks}." if breaks else "."
    )


def _errors(stock: Stock, settings: Assess) -> list[str]:
    fleets = settings.fleets.items()
    said = {
        "Supplied weights are relative precisions for": [
            n for n, f in fleets if f.weights == "relative"
        ],
        "Supplied weights are variances for": [n for n, f in fleets if f.weights == "variance"],
        "Supplied weights are ignored for": [n for n, f in fleets if f.weights == "ignored"],
        "The variance follows the prediction for": [n for n, f in fleets if f.variance_power],
        "Proportions at age are logistic-normal for": [
            n for n, f in fleets if f.likelihood == "logistic-normal"
        ],
        "Shares of SSB that drift over the years are seen by": settings.partial_indices or [],
    }
    words = [f"{opening} {', '.join(names)}." for opening, names in said.items() if names]
    if settings.partial_indices and settings.parts_steady_until:
        words.append(f"Those shares are steady until {settings.parts_steady_until}.")
    if stock.tags is not None:
        words.append("Recaptures are negative binomial, and the stock is counted in thousands.")
    return words


def _biology(settings: Assess, priors: dict[str, str]) -> str:
    mortality = ""
    if priors.get("m_multiplier", "1.0") != "1.0" or "M" in priors:
        which = (
            "one M for all ages and years" if "M" in priors else "the given M times m_multiplier"
        )
        mortality = f" Natural mortality is {which}."
    if settings.biology:
        modelled = ", ".join(sorted(settings.biology)).replace("_", " ")
        return f"Read with error from random fields: {modelled}. The rest is known.{mortality}"
    if mortality:
        return f"Weights and maturity are known.{mortality}"
    return "Natural mortality, weights and maturity are known, as given."
