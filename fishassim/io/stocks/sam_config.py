"""SAM's model.cfg, translated into settings that name ages and fleets."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fishassim.errors import InputError
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import Stock
from fishassim.io.text import read_lines

_CORRELATIONS = {"ID": "independent", "AR": "ar", "US": "unstructured"}
_F_CORRELATIONS = {"0": "none", "1": "equal", "2": "ar", "4": "equal"}
_RECRUITMENT = {"0": "random-walk", "1": "ricker", "2": "beverton-holt"}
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
_TRANSLATED = (
    "minAge maxAge maxAgePlusGroup keyLogFsta corFlag keyLogFpar keyQpow keyVarF keyVarLogN "
    "keyVarObs obsCorStruct keyCorObs stockRecruitmentModelCode noScaledYears keyScaledYears "
    "keyParScaledYA fbarRange keyBiomassTreat"
)
# Keys that we do not support, with the values at which they leave the model alone.
_NEUTRAL = (
    {
        "obsLikelihoodFlag": {"LN"},
        "predVarObsLink": {"-1", "NA"},
        "keyVarLogP": set(),
        "keyXtraSd": set(),
        "seasonTimes": {"0", "1"},
        "isFishingSeason": {"1"},
        "fecundityScaling": {"1"},
    }
    | dict.fromkeys(
        [
            "keyLogFmu",
            "keyLogFrho",
            "keyLogFbound_kappa",
            "keyLogFbound_alpha",
            "keyLogFbound_tau",
            "keyLogFboundTAC_kappa",
            "keyLogFboundTAC_alpha",
            "keyLogFboundTAC_tau",
            "keyLogFseason",
        ],
        {"-1", "NA"},
    )
    | dict.fromkeys(
        (
            "fracMixF",
            "fracMixN",
            "fracMixObs",
            "stockWeightModel",
            "catchWeightModel",
            "matureModel",
            "mortalityModel",
            "logNMeanAssumption",
            "initState",
            "recruitmentAutocorrelation",
            "keyScaleMModel",
            "recVarScaleDegree",
        ),
        {"0"},
    )
)
# Keys that matter only together with a key refused above, or with data that we do not read.
_INERT = (
    "fixVarToWeight constRecBreaks hockeyStickCurve keyStockWeightMean keyStockWeightObsVar "
    "keyCatchWeightMean keyCatchWeightObsVar keyMatureMean keyMortalityMean keyMortalityObsVar "
    "keyMatureObsVar mortalityModelMeanStructure keyMortalityCovariate seasonFirstYear "
    "seasonFixedEffect"
)


class _Config:
    def __init__(self, path: Path) -> None:
        self.path, self.words, self.lines = path, dict[str, list[str]](), dict[str, int]()
        key = None
        for number, line in enumerate(read_lines(path, []), 1):
            # SAM writes a remark after a bar, on the line of a key that has a choice of words.
            words = re.split("[#|]", line)[0].replace('"', " ").split()
            if words and words[0].startswith("$"):
                key = words.pop(0)[1:]
                if key in self.words:
                    raise InputError(f"{path}, line {number}: {key} is given twice. Keep one.")
                self.words[key], self.lines[key] = [], number
            if words and key is None:
                raise InputError(
                    f"{path}, line {number}: expected a key such as $minAge. Is this a model.cfg?"
                )
            if words:
                self.words[key or ""] += [re.sub(r"(?<=\d)\.0*$", "", word) for word in words]
        if key is None:
            raise InputError(f"{path} has no key such as $minAge. Is this a model.cfg?")

    def refusal(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines.get(key, 1)}: {key} {cause}")

    def choice(self, key: str, meanings: dict[str, str], index: int = 0) -> str:
        word = "".join(self.words[key][index : index + 1])
        if word not in meanings:
            raise self.refusal(
                key, f"is '{word}', which is not supported. Use one of {', '.join(meanings)}."
            )
        return meanings[word]

    def table(self, key: str, rows: int, columns: int) -> list[list[int]]:
        """Whole numbers, with NA as -1."""
        words = ["-1" if word == "NA" else word for word in self.words.get(key, [])]
        if len(words) != rows * columns or not all(re.fullmatch(r"-?\d{1,6}", w) for w in words):
            raise self.refusal(
                key,
                f"should hold {rows} row(s) of {columns} whole numbers for these data, but has "
                f"{len(words)} entries. Is this the configuration of this stock?",
            )
        return [[int(word) for word in words[row * columns :][:columns]] for row in range(rows)]


def read_sam_config(path: str | Path, stock: Stock) -> dict[str, Any]:
    """The settings that give the same model. Any key that would change it otherwise is refused."""
    config, ages = _Config(Path(path)), stock.ages.tolist()
    for key, words in config.words.items():
        if key in _NEUTRAL and not set(words) <= _NEUTRAL[key]:
            raise config.refusal(
                key,
                "changes the model in a way that is not supported. Remove the key to fit"
                " without it.",
            )
        if key not in (*_NEUTRAL, *_TRANSLATED.split(), *_INERT.split()):
            raise config.refusal(
                key, "is unknown, and may change the model. Remove the key to fit without it."
            )
    for key, age in [("minAge", ages[0]), ("maxAge", ages[-1])]:
        if key in config.words and config.table(key, 1, 1) != [[age]]:
            raise config.refusal(
                key, f"differs from the data, whose ages are {format_group(ages)}. Make them agree."
            )
    translation = _Translation(config, stock)
    translation.population()
    translation.fleets()
    translation.catch_scaling()
    same = [names for names in translation.shared.values() if len(names) > 1]
    return translation.settings | {"same": same}


class _Translation:
    def __init__(self, config: _Config, stock: Stock) -> None:
        self.config, self.stock, self.ages = config, stock, stock.ages.tolist()
        self.settings: dict[str, Any] = {"priors": {}, "fleets": {}}
        self.shared: dict[tuple[str, int], list[str]] = {}

    def by_fleet(
        self, key: str, fleet: int, ages: Sequence[int], pairs: bool = False
    ) -> dict[int, int]:
        row = self.config.table(key, 1 + len(self.stock.surveys), len(self.ages) - pairs)[fleet]
        return {age: row[age - self.ages[0]] for age in ages}

    def groups(self, key: str, labels: dict[int, int], name: str) -> list[str]:
        """Ages with one label form a group. Groups with one label are one parameter."""
        groups = []
        for label in dict.fromkeys(label for label in labels.values() if label >= 0):
            groups.append(format_group(age for age in labels if labels[age] == label))
            self.shared.setdefault((key, label), []).append(name.replace("\0", groups[-1]))
        return groups

    def population(self) -> None:
        config, settings, has = self.config, self.settings, self.config.words.__contains__
        states = None
        if has("keyLogFsta"):
            states = self.by_fleet("keyLogFsta", 0, self.ages)
            # A state's number is its place in the correlation matrix.
            settings["f_states"] = self.groups(
                "keyLogFsta", dict(sorted(states.items(), key=lambda s: s[1])), ""
            )
        if has("keyVarF"):
            labels = self.by_fleet("keyVarF", 0, self.ages)
            if states:
                youngest = {states[age]: labels[age] for age in reversed(self.ages)}
                labels = {age: youngest[state] for age, state in states.items() if state >= 0}
            settings["f_sd"] = self.groups("keyVarF", labels, "f_sd[\0]")
        if has("keyVarLogN"):
            first, *rest = config.table("keyVarLogN", 1, len(self.ages))[0]
            self.shared["keyVarLogN", first] = ["recruitment_sd"]
            labels = dict(zip(self.ages[1:], rest, strict=True))
            settings["survival_sd"] = self.groups("keyVarLogN", labels, "survival_sd[\0]")
        if has("corFlag"):
            settings["f_correlation"] = config.choice("corFlag", _F_CORRELATIONS)
            if config.words["corFlag"][0] == "4":
                settings["priors"]["f_correlation"] = 0.99
        if has("stockRecruitmentModelCode"):
            settings["recruitment"] = config.choice("stockRecruitmentModelCode", _RECRUITMENT)
        if has("fbarRange"):
            settings["fbar"] = "{}-{}".format(*config.table("fbarRange", 1, 2)[0])
        if has("maxAgePlusGroup"):
            settings["plus_group"] = (
                config.choice("maxAgePlusGroup", {"0": "", "1": "yes"}) == "yes"
            )

    def fleets(self) -> None:
        config, has = self.config, self.config.words.__contains__
        fleets = [("catch", self.stock.catch_ages), *((s.name, s.ages) for s in self.stock.surveys)]
        for number, (name, ages) in enumerate(fleets):
            fleet = self.settings["fleets"][name] = dict[str, Any]()
            if not ages and has("keyBiomassTreat"):
                fleet["follows"] = config.choice("keyBiomassTreat", _FOLLOWS, number)
            keys = [("keyVarObs", "sd", "sd")]
            keys += (
                [("keyLogFpar", "catchability", "q"), ("keyQpow", "power", "power")]
                if number
                else []
            )
            treatment = config.words["keyBiomassTreat"][number] if "follows" in fleet else "0"
            for key, setting, family in keys:
                ignored = treatment in {
                    "keyLogFpar": ("3", "4"),
                    "keyQpow": set(_FOLLOWS) - {"0", "2"},
                }.get(key, ())
                if ignored:
                    fleet[setting] = []
                elif has(key):
                    labels = self.by_fleet(key, number, ages or self.ages[:1])
                    groups = self.groups(
                        key, labels, f"{family}[{name} \0]" if ages else f"{family}[{name}]"
                    )
                    fleet[setting] = groups if ages else ["all"] * len(groups)
            if len(ages) > 1 and has("obsCorStruct"):
                fleet["correlation"] = config.choice("obsCorStruct", _CORRELATIONS, number)
            if fleet.get("correlation") == "ar":
                labels = self.by_fleet("keyCorObs", number, ages[:-1], pairs=True)
                fleet["correlation_groups"] = self.groups(
                    "keyCorObs", labels, f"correlation[{name} \0]"
                )
                if not fleet["correlation_groups"]:
                    raise config.refusal(
                        "keyCorObs", f"has no labels for the AR fleet '{name}'. Give them."
                    )
            if number and ages and len(config.words.get("maxAgePlusGroup", ())) > 1:
                fleet["plus_group"] = (
                    config.table("maxAgePlusGroup", 1, len(fleets))[0][number] == 1
                )

    def catch_scaling(self) -> None:
        config = self.config
        count = config.table("noScaledYears", 1, 1)[0][0] if "noScaledYears" in config.words else 0
        if count <= 0:
            return
        scaling = self.settings["catch_scaling"] = list[str]()
        years = config.table("keyScaledYears", 1, count)[0]
        for year, row in zip(
            years, config.table("keyParScaledYA", count, len(self.ages)), strict=True
        ):
            whole = len(set(row)) == 1
            name = f"catch_multiplier[{year}]" if whole else f"catch_multiplier[{year} ages \0]"
            groups = self.groups("keyParScaledYA", dict(zip(self.ages, row, strict=True)), name)
            scaling += [str(year) if whole else f"{year} ages {group}" for group in groups]
