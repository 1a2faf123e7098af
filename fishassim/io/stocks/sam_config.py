"""SAM's configuration, translated into settings that name ages and fleets."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.sam_keys import Config
from fishassim.io.stocks.stock import Fishery, Stock, Survey

_CORRELATIONS = {"ID": "independent", "AR": "ar", "US": "unstructured"}
_F_CORRELATIONS = {"0": "none", "1": "equal", "2": "ar", "3": "separable", "4": "equal"}
_RECRUITMENT = {
    "0": "random-walk",
    "1": "ricker",
    "2": "beverton-holt",
    "3": "constant",
    "61": "hockey-stick",
}
_FOLLOWS = {
    "0": "ssb",
    "1": "catch-weight",
    "2": "fishable-biomass",
    "3": "catch-weight",
    "4": "landed-weight",
    "5": "total-biomass",
    "6": "total-numbers",
    "10": "fbar",
}
# For each table: its key, the stem of its other keys, and the endings of its parameters' names.
_FIELDS = {
    "stock_weight": ("stockWeightModel", "keyStockWeight", "SW", "LogSW"),
    "catch_weight": ("catchWeightModel", "keyCatchWeight", "CW", "LogCW"),
    "maturity": ("matureModel", "keyMature", "MO", "LogitMO"),
    "natural_mortality": ("mortalityModel", "keyMortality", "NM", "LogNM"),
}
Table = dict[str, object]


def read_sam_config(path: str | Path, stock: Stock) -> dict[str, object]:
    """The settings that give the same model. Any key that would change it otherwise is refused."""
    return Translation(Config.read(Path(path)), stock).settings


class Translation:
    """`names` has, for each of SAM's parameters such as logFpar_0, those of ours that it is."""

    def __init__(self, config: Config, stock: Stock) -> None:
        self.config, self.stock, self.ages = config, stock, stock.ages.tolist()
        self.catches = [fleet for fleet in stock.catch_fleets if not fleet.sum_of]
        self.sums = [fleet for fleet in stock.catch_fleets if fleet.sum_of]
        self.count = len(stock.catch_fleets) + len(stock.surveys) + (stock.tags is not None)
        self.fleets: dict[str, Table] = {name: {} for name in stock.fleet_names}
        self.priors: Table = {}
        self.names: dict[str, list[str]] = {}
        self.settings: Table = {"priors": self.priors, "fleets": self.fleets}
        for key, age in [("minAge", self.ages[0]), ("maxAge", self.ages[-1])]:
            if key in config and config.table(key, 1, 1) != [[age]]:
                raise config.fault(
                    key,
                    f"differs from the data, whose ages are {format_group(self.ages)}. Make them"
                    " agree, as the setting ages can.",
                )
        self._population()
        self._recruitment()
        for row, fleet in enumerate(self.catches):
            self._errors(row, fleet, self._fishing(row, fleet))
        for row, survey in enumerate(stock.surveys, len(self.catches)):
            self._survey(row, survey)
        for row, fleet in enumerate(self.sums, len(self.catches) + len(stock.surveys)):
            self._weights(row, fleet)
            self._extra_sds(row, fleet.name, fleet.ages)
        self._catch_scaling()
        self._parts_and_tags()
        self._biology()
        config.raise_refusals()
        self.settings["same"] = [names for names in self.names.values() if len(names) > 1]

    def _next(self, vector: str, *names: str) -> None:
        """The next places in one of SAM's vectors, which no key numbers."""
        for name in names:
            place = sum(known.rpartition("_")[0] == vector for known in self.names)
            self.names[f"{vector}_{place}"] = [name]

    def _row(self, key: str, row: int, ages: Sequence[int], pairs: bool = False) -> dict[int, int]:
        labels = self.config.table(key, self.count, len(self.ages) - pairs)[row]
        return {age: labels[age - self.ages[0]] for age in ages}

    def _groups(self, vector: str, labels: dict[int, int], name: str) -> list[str]:
        """Ages with one label form a group. Groups with one label are one parameter."""
        groups = []
        for label in dict.fromkeys(label for label in labels.values() if label >= 0):
            groups.append(format_group(age for age in labels if labels[age] == label))
            if vector:
                self.names.setdefault(f"{vector}_{label}", []).append(
                    name.replace("\0", groups[-1])
                )
        return groups

    def _population(self) -> None:
        config, settings = self.config, self.settings
        if "keyVarLogN" in config:
            first, *rest = config.table("keyVarLogN", 1, len(self.ages))[0]
            self.names[f"logSdLogN_{first}"] = ["recruitment_sd"]
            labels = dict(zip(self.ages[1:], rest, strict=True))
            settings["survival_sd"] = self._groups("logSdLogN", labels, "survival_sd[\0]")
        else:
            self._next("logSdLogN", "recruitment_sd", f"survival_sd[{format_group(self.ages[1:])}]")
        if "fbarRange" in config:
            settings["fbar"] = "{}-{}".format(*config.table("fbarRange", 1, 2)[0])
        if "maxAgePlusGroup" in config:
            settings["plus_group"] = config.choice("maxAgePlusGroup", {"0": False, "1": True})

    def _recruitment(self) -> None:
        kind = self.config.choice("stockRecruitmentModelCode", _RECRUITMENT)
        years, self.settings["recruitment"] = self.stock.years.tolist(), kind
        if kind == "hockey-stick":
            self._next("rec_pars", "recruitment_level", "recruitment_breakpoint")
        elif kind == "constant":
            try:
                breaks = sorted({math.floor(float(w)) for w in self.config.words("constRecBreaks")})
            except (ValueError, OverflowError):
                raise self.config.fault(
                    "constRecBreaks", "should hold years. Correct it."
                ) from None
            self.settings["recruitment_breaks"] = breaks
            ends = itertools.pairwise([years[0] - 1, *breaks, years[-1]])
            spans = [[year for year in years if before < year <= last] for before, last in ends]
            labels = [f"[{format_group(span)}]" * bool(breaks) for span in spans]
            self._next("rec_pars", *(f"recruitment_level{label}" for label in labels))
        elif kind != "random-walk":
            self._next("rec_pars", "recruitment_alpha", "recruitment_beta")

    def _fishing(self, row: int, fleet: Fishery) -> list[int]:
        """Translates a catch fleet's F, and gives the ages of its catch that are fished."""
        config, several = self.config, len(self.catches) > 1
        target = self.fleets[fleet.name] if several else self.settings
        caught = np.array(fleet.ages)[(fleet.values > 0).any(axis=0)].tolist()
        states = {age: min(place, max(len(caught) - 2, 0)) for place, age in enumerate(caught)}
        groups = self._groups("", states, "")
        if "keyLogFsta" in config:
            states = {a: k for a, k in self._row("keyLogFsta", row, self.ages).items() if k >= 0}
            # A state's number is its place in the correlation matrix.
            groups = self._groups("", dict(sorted(states.items(), key=lambda s: s[1])), "")
            target["f_states"] = groups
            own, table = (
                set(states.values()),
                config.table("keyLogFsta", self.count, len(self.ages)),
            )
            if any(own & set(labels) for other, labels in enumerate(table) if other != row):
                config.refuse("keyLogFsta", "shares an F state between fleets")
            if several and own and max(own) - min(own) >= len(own):
                config.refuse("keyLogFsta", "does not number each fleet's states in a row")
        kind = target["f_correlation"] = config.choice("corFlag", _F_CORRELATIONS, row, "2")
        if kind == "separable":
            self._next("sepFalpha", *(f"f_age_factor[{g}]" for g in groups[:-1]), "f_level_factor")
            self._next("sepFlogitRho", "f_age_correlation", "f_level_correlation")
            self._next("sepFlogSd", "f_age_sd", "f_level_sd")
        elif "keyVarF" in config:
            labels = self._row("keyVarF", row, self.ages)
            youngest = {state: labels[age] for age, state in sorted(states.items(), reverse=True)}
            labels = {age: youngest[state] for age, state in states.items()}
            name = f"f_sd[{f'{fleet.name} ' * several}\0]"
            target["f_sd"] = self._groups("logSdLogFsta", labels, name)
        if kind in ("equal", "ar") and len(groups) > 1:
            name = "f_correlation" + f"[{fleet.name}]" * several
            if config.word("corFlag", row) == "4":
                self.priors[name] = 0.99
            else:
                self._next("itrans_rho", name)
        return [age for age in fleet.ages if age in states]

    def _errors(self, row: int, fleet: Fishery | Survey, ages: list[int]) -> None:
        """For a fleet with ages."""
        config, name, target = self.config, fleet.name, self.fleets[fleet.name]
        ratios = config.choice("obsLikelihoodFlag", {"LN": False, "ALN": True}, row, "LN")
        self._weights(row, fleet, ignored=ratios)
        if ratios:
            target["likelihood"], ages = "logistic-normal", ages[:-1]
            self._next("logSdLogTotalObs", f"sd[{name} total]")
        else:
            self._extra_sds(row, name, ages)
        if "predVarObsLink" in config and not ratios:
            labels = self._row("predVarObsLink", row, ages)
            target["variance_power"] = (
                self._groups("predVarObs", labels, f"variance_power[{name} \0]") or None
            )
        if "keyVarObs" in config:
            target["sd"] = self._groups(
                "logSdLogObs", self._row("keyVarObs", row, ages), f"sd[{name} \0]"
            )
        if len(ages) > 1:
            target["correlation"] = config.choice("obsCorStruct", _CORRELATIONS, row, "ID")
        if target.get("correlation") == "unstructured":
            pairs = [f"{b},{a}" for place, a in enumerate(ages) for b in ages[:place]]
            self._next("sigmaObsParUS", *(f"partial_correlation[{name} {pair}]" for pair in pairs))
        elif target.get("correlation") == "ar":
            labels = self._row("keyCorObs", row, ages[:-1], pairs=True)
            if groups := self._groups("transfIRARdist", labels, f"correlation[{name} \0]"):
                target["correlation_groups"] = groups
            else:
                raise config.fault(
                    "keyCorObs", f"has no labels for the AR fleet '{name}'. Give them."
                )

    def _weights(self, row: int, fleet: Fishery | Survey, ignored: bool = False) -> None:
        if fleet.supplied is not None and (ignored or "fixVarToWeight" in self.config):
            kind = self.config.choice("fixVarToWeight", {"0": "relative", "1": "variance"}, row)
            self.fleets[fleet.name]["weights"] = "ignored" if ignored else kind

    def _survey(self, row: int, survey: Survey) -> None:
        config, name, target = self.config, survey.name, self.fleets[survey.name]
        keys = {
            "catchability": ("keyLogFpar", "logFpar", "q"),
            "power": ("keyQpow", "logQpow", "power"),
        }
        aged = bool(survey.ages) and not survey.part
        if aged:
            self._errors(row, survey, list(survey.ages))
            if len(config.words("maxAgePlusGroup")) > 1:
                target["plus_group"] = config.table("maxAgePlusGroup", 1, self.count)[0][row] == 1
        else:
            keys["sd"] = ("keyVarObs", "logSdLogObs", "sd")
            treatment = "0" if survey.part else config.word("keyBiomassTreat", row)
            if not survey.part:
                target["follows"] = config.choice("keyBiomassTreat", _FOLLOWS, row)
            unused = [] if treatment in ("0", "2") else ["power"]
            # Total catch and landings have no catchability, and take their errors from the catch.
            unused += ["catchability", "sd"] if treatment in ("3", "4") else []
            self._weights(row, survey, ignored="sd" in unused)
            target |= {setting: [] for setting in unused}
        for setting, (key, vector, family) in keys.items():
            if key in config and setting not in target:
                labels = self._row(key, row, survey.ages if aged else self.ages[:1])
                groups = self._groups(vector, labels, f"{family}[{name}" + " \0" * aged + "]")
                target[setting] = groups if aged else ["all"] * len(groups)

    def _extra_sds(self, row: int, name: str, ages: Sequence[int]) -> None:
        count = len(self.config.words("keyXtraSd")) // 4
        cells: dict[tuple[int, int], int] = {}
        for fleet, year, age, label in self.config.table("keyXtraSd", count, 4):
            if fleet == row + 1 and age in ages and year in self.stock.years:
                cells.setdefault((year, age), label)
        groups = []
        for label, age in sorted({(label, age) for (_, age), label in cells.items()}):
            years = [year for (year, at), own in cells.items() if (own, at) == (label, age)]
            groups.append(f"{format_group(years)} ages {age}")
            self.names.setdefault(f"logXtraSd_{label}", []).append(
                f"sd_multiplier[{name} {groups[-1]}]"
            )
        self.fleets[name] |= {"extra_sd": groups} if groups else {}

    def _catch_scaling(self) -> None:
        config = self.config
        count = config.table("noScaledYears", 1, 1)[0][0] if "noScaledYears" in config else 0
        if count <= 0:
            return
        scaling = self.settings["catch_scaling"] = list[str]()
        years = config.table("keyScaledYears", 1, count)[0]
        for year, row in zip(
            years, config.table("keyParScaledYA", count, len(self.ages)), strict=True
        ):
            if year not in self.stock.years:
                continue
            whole = len(set(row)) == 1
            name = f"catch_multiplier[{year}]" if whole else f"catch_multiplier[{year} ages \0]"
            groups = self._groups("logScale", dict(zip(self.ages, row, strict=True)), name)
            scaling += [str(year) if whole else f"{year} ages {group}" for group in groups]

    def _parts_and_tags(self) -> None:
        stock, parts = self.stock, [survey for survey in self.stock.surveys if survey.part]
        for kind in [] if stock.tags is None else np.unique(stock.tags[:, -1]).astype(int):
            self._next("logitReleaseSurvival", f"tag_survival[{kind}]")
            self._next("logitRecapturePhi", f"tag_evenness[{kind}]")
        for survey in parts:
            self._next(
                "logAlphaSCB", *(f"period_ratio[{survey.name} {k}]" for k in survey.ages[1:])
            )
        if len(parts) < 2:
            return
        self.settings["partial_indices"] = [survey.name for survey in parts]
        labels: Sequence[int] = range(len(parts) - 1)
        if "keyVarLogP" in self.config:
            labels = self.config.table("keyVarLogP", 1, len(parts) - 1)[0]
        for survey, label in zip(parts[1:], labels, strict=True):
            self.names.setdefault(f"logSdLogP_{label}", []).append(f"part_sd[{survey.name}]")
        self._next("rhop", *["part_correlation"] * (len(parts) > 2))
        # SAM aligns the shares with the stock's last year. If the index ends before that, its
        # first years all get the first share.
        seen = stock.years[np.any([(survey.values > 0).any(axis=1) for survey in parts], axis=0)]
        if len(seen) and seen[-1] < stock.years[-1]:
            self.settings["parts_steady_until"] = int(seen[0] + stock.years[-1] - seen[-1])

    def _biology(self) -> None:
        config, biology = self.config, dict[str, Table]()
        for table, (key, stem, short, scale) in _FIELDS.items():
            if not (links := config.choice(key, {"0": 0, "1": 2, "2": 3})):
                continue
            owners = [f.name.removeprefix("catch") for f in self.catches] if short == "CW" else [""]
            target = biology[table] = {"plus_link": links == 3}
            keys = {"mean": (f"{stem}Mean", f"mean{scale}", "biology_mean")}
            if table == "maturity":
                self._next("logSdMO", "maturity_precision")
            else:
                keys["sd"] = (f"{stem}ObsVar", f"logSd{scale}", "biology_error")
            for row, owner in enumerate(owners):
                label = table.replace("_", " ") + owner
                kinds = ("year", "cohort", "plus")[:links]
                self._next(f"logPhi{short}", *(f"{kind}_link[{label}]" for kind in kinds))
                self._next(f"logSdProc{scale}", f"biology_sd[{label}]")
                for setting, (own_key, vector, family) in keys.items():
                    labels = config.table(own_key, len(owners), len(self.ages))[row]
                    by_age = dict(zip(self.ages, labels, strict=True))
                    groups = self._groups(vector, by_age, f"{family}[{label} \0]")
                    if target.setdefault(setting, groups) != groups:
                        config.refuse(own_key, "groups the ages differently in different fleets")
        self.settings |= {"biology": biology} if biology else {}
