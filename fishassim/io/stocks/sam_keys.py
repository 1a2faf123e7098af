"""The keys of SAM's configuration: reading them, and refusing those that we cannot follow."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from fishassim.errors import InputError
from fishassim.io.text import read_lines

_Meaning = TypeVar("_Meaning")
TRANSLATED = (
    "minAge",
    "maxAge",
    "maxAgePlusGroup",
    "keyLogFsta",
    "corFlag",
    "keyLogFpar",
    "keyQpow",
    "keyVarF",
    "keyVarLogN",
    "keyVarLogP",
    "keyVarObs",
    "obsCorStruct",
    "keyCorObs",
    "stockRecruitmentModelCode",
    "constRecBreaks",
    "noScaledYears",
    "keyScaledYears",
    "keyParScaledYA",
    "fbarRange",
    "keyBiomassTreat",
    "obsLikelihoodFlag",
    "fixVarToWeight",
    "predVarObsLink",
    "keyXtraSd",
    "stockWeightModel",
    "keyStockWeightMean",
    "keyStockWeightObsVar",
    "catchWeightModel",
    "keyCatchWeightMean",
    "keyCatchWeightObsVar",
    "matureModel",
    "keyMatureMean",
    "mortalityModel",
    "keyMortalityMean",
    "keyMortalityObsVar",
)
_UNSET = {"-1", "NA"}
# Keys that we do not support, with the values at which they leave the model alone.
NEUTRAL: dict[str, set[str]] = {
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs", "logNMeanAssumption"), {"0"}),
    **dict.fromkeys(("initState", "recruitmentAutocorrelation"), {"0"}),
    **dict.fromkeys(("keyScaleMModel", "recVarScaleDegree"), {"0"}),
    **dict.fromkeys(("keyLogFmu", "keyLogFrho", "keyLogFseason"), _UNSET),
    **{
        f"keyLogFbound{of}_{part}": _UNSET
        for of in ("", "TAC")
        for part in ("kappa", "alpha", "tau")
    },
    **dict.fromkeys(("isFishingSeason", "fecundityScaling"), {"1"}),
    "seasonTimes": {"0", "1"},
}
# Keys that are read only when another has one of the values that leave it on.
CONDITIONAL = {
    "keyMatureObsVar": "matureModel",
    "mortalityModelMeanStructure": "mortalityModel",
    "keyMortalityCovariate": "mortalityModel",
}
# Keys that matter only together with a value that is refused, or not to the fit at all.
INERT = ("hockeyStickCurve", "seasonFirstYear", "seasonFixedEffect", "simFlag", "resFlag")


class Config:
    """Each key's rows of words. Faults that a user can mend at one go gather in `refused`."""

    # A configuration that another replaces is read only for the names of its parameters.
    replaced = False

    def __init__(
        self, origin: str, rows: Mapping[str, Sequence[str]], lines: Mapping[str, int] = {}
    ) -> None:
        self.origin, self.lines, self.refused = origin, lines, list[str]()
        self.rows = {
            key: [[re.sub(r"(?<=\d)\.0*$", "", word) for word in row.split()] for row in texts]
            for key, texts in rows.items()
        }
        for key in self.rows.keys() - {*TRANSLATED, *INERT}:
            idle = key in CONDITIONAL and self.words(CONDITIONAL[key]) in ([], ["0"])
            if not idle and not set(self.words(key)) <= NEUTRAL.get(key, _UNSET):
                known = key in NEUTRAL or key in CONDITIONAL
                self.refuse(key, "changes the model" if known else "is unknown")

    @classmethod
    def read(cls, path: Path) -> "Config":
        rows, lines, key = dict[str, list[str]](), dict[str, int](), None
        for number, line in enumerate(read_lines(path, []), 1):
            # SAM writes a remark after a bar, on the line of a key that has a choice of words.
            words = re.split("[#|]", line)[0].replace('"', " ").split()
            if words and words[0].startswith("$"):
                key = words.pop(0)[1:]
                if key in rows:
                    raise InputError(f"{path}, line {number}: {key} is given twice. Keep one.")
                rows[key], lines[key] = [], number
            if words and key is None:
                raise InputError(
                    f"{path}, line {number}: expected a key such as $minAge. Is this a model.cfg?"
                )
            if words:
                rows[key or ""].append(" ".join(words))
        if key is None:
            raise InputError(f"{path} has no key such as $minAge. Is this a model.cfg?")
        return cls(str(path), rows, lines)

    def __contains__(self, key: str) -> bool:
        return bool(self.words(key))

    def words(self, key: str) -> list[str]:
        return [word for row in self.rows.get(key, []) for word in row]

    def refuse(self, key: str, cause: str) -> None:
        self.refused.append(
            f"{key}{f' (line {self.lines[key]})' if key in self.lines else ''} {cause}"
        )

    def raise_refusals(self) -> None:
        if self.refused and not self.replaced:
            causes = "; ".join(sorted(set(self.refused)))
            raise InputError(
                f"{self.origin} asks for what is not supported: {causes}."
                " To fit without these, remove the keys from a model.cfg, and give it as"
                " --sam-config."
            )

    def fault(self, key: str, cause: str) -> InputError:
        """A key that does not suit the data. What is not supported is said first."""
        self.raise_refusals()
        line = f", line {self.lines[key]}" if key in self.lines else ""
        return InputError(f"{self.origin}{line}: {key} {cause}")

    def word(self, key: str, index: int = 0, default: str = "0") -> str:
        """A lone value, as older files have, holds for every fleet."""
        words = self.words(key) or [default]
        if 1 < len(words) <= index:
            raise self.fault(key, "has too few values. Is this the configuration of this stock?")
        return words[min(index, len(words) - 1)]

    def choice(
        self, key: str, meanings: Mapping[str, _Meaning], index: int = 0, default: str = "0"
    ) -> _Meaning:
        word = self.word(key, index, default)
        if word not in meanings:
            self.refuse(key, f"is {word[:20]}, and not one of {', '.join(meanings)}")
        return meanings.get(word, meanings[default])

    def table(self, key: str, rows: int, columns: int) -> list[list[int]]:
        """Whole numbers, with NA as -1. SAM passes over surplus columns."""
        words, given = self.words(key), self.rows.get(key, [])
        if len(given) == rows > 1 and len(set(map(len, given))) == 1:
            words = [word for row in given for word in row[:columns]]
        words = ["-1" if word == "NA" else word for word in words]
        if len(words) != rows * columns or not all(re.fullmatch(r"-?\d{1,6}", w) for w in words):
            raise self.fault(
                key,
                f"should hold {rows} row(s) of {columns} whole numbers for these data, but has "
                f"{len(self.words(key))} entries. Is this the configuration of this stock?",
            )
        return [[int(word) for word in words[row * columns :][:columns]] for row in range(rows)]
