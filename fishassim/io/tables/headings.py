"""What a heading says that its column holds."""

import re
from typing import NamedTuple

from fishassim.errors import InputError
from fishassim.io.tables.cells import heading
from fishassim.io.tables.series import BY_CLASS


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Columns that say which row is which.
LAYOUT = ("year", "time", "quarter", "month", "stock", "class", "series", "quantity", "value")
# Columns that describe the catch or an index. "error" is a cv or an sd, as its size will tell.
DETAILS = ("cv", "sd", "error", "stdevfac", "timing", "interval")
_NAMED = (*BY_CLASS, "index", "fleet", "covariate")
ROLES = (
    "year, time, catch, catch_CLASS, fleet_NAME (catches to add up), effort, f_CLASS, index_NAME,"
    " cv_NAME (a CV or log-scale error of an index, or of 'catch'), sd_NAME (an error in its own"
    " units), stdevfac_NAME, timing_NAME, interval_catch, m_CLASS, p_CLASS, weight_CLASS,"
    " reference_CLASS, covariate_NAME, stock, quarter, month, class, series, quantity,"
    " value, unused"
)
UNITS = _words(
    "t mt kt kg g lb lbs ton tons tonne tonnes kilotonnes metric thousand thousands million"
    " millions 000 000t 1000 1000t in numbers number num n nos wt weight biomass"
)
WHOLE = _words("total tot all obs observed")
GEARS = _words(
    "trawl trawls trawler trawlers otter beam gillnet gillnets net nets longline longlines ll line"
    " lines handline hook troll seine purse purseseine ps baitboat bb pole pot pots trap traps"
    " dredge commercial recreational sport artisanal industrial foreign domestic landings landed"
    " discards discarded bycatch fleet gear other others"
)
_DETAIL_WORDS = {
    "cv": _words("cv cvs logse logsd selog sdlog"),
    "error": _words("se sd sem stderr sterr sdev stdev std stddev err error errors sigma"),
    "stdevfac": _words("stdevfac"),
    "timing": _words("year yr time timing"),
    "interval": _words("dtc interval"),
    "unused": _words(
        "lower upper low high lo hi lwr upr lcl ucl lci uci lb95 ub95 ci ci95 l95 u95 min max var"
        " variance pred predicted fit fitted hat resid residual residuals log ln samples hauls"
        " stations tows flag note notes comment comments unit units source msy bar lim pa fmsy"
        " value name id"
    ),
}
_FILLERS = _words("standard deviation of 95 90 pct percent bound limit")
_SPICT = re.compile(r"(obs|time|stdevfac)[._]?([ci])[._]?(\d*)")
# In SPiCT's layout the first of these that is present dates the rows.
SPICT_TIMES = ("timec", "time_c", "time.c", "timei", "timei1")
_INDEX = re.compile(r"(?:cpue|lpue)(?:(?:[-_.]|(?=\d)).+)?|catch_(?:rate|per_.+)")
# These count only where no heading says plainly that it is the catch, or an index.
SYNONYMS = {
    "catch": re.compile(r"catches|total[_.]?catch(?:es)?|(?:total[_.])?landings|yield|removals"),
    "index": re.compile(r"(?:survey|indices|(?:\w+[_.])(?:index|cpue))(?:[-_.]?\w+)?"),
}
# Too short or too general to act on, but good enough to propose.
GUESSES = {"catch": _words("ct c total tonnes harvest"), "index": _words("bt i it u abundance")}


class Role(NamedTuple):
    """`name` is a class, a fleet or an index; for a detail, the key of the series it describes."""

    kind: str
    name: str = ""

    @property
    def key(self) -> str:
        """The name of its column in a `CatchSeries`, and the role as `columns` takes it."""
        return f"{self.kind}_{self.name}" if self.name else self.kind

    def __str__(self) -> str:
        detail = {"cv": "CV", "error": "error", "stdevfac": "relative error"}.get(self.kind)
        if self.kind in DETAILS:
            return f"{detail or self.kind} of {self.name.replace('_', ' ', 1)}"
        if self.kind in BY_CLASS and self.name:
            return f"{self.kind} of class {self.name}"
        special = {"fleet": f"catch of fleet {self.name}", "unused": "not used"}
        same = self.name == self.kind
        return special.get(self.kind, self.kind if same else f"{self.kind} {self.name}".strip())


UNUSED = Role("unused")


def chosen_role(text: str, written: str) -> Role:
    """A role as the setting `columns` gives it."""
    name = heading(text)[0]
    kind, _, rest = name.partition("_")
    if name in (*LAYOUT, *BY_CLASS, "effort", "unused"):
        return Role(name)
    if name in ("index", "cpue"):
        return Role("index", name)
    if kind in _NAMED and rest:
        return Role(kind, rest)
    if kind in (*DETAILS, "se"):
        return Role("cv" if kind == "se" else kind, rest)
    raise InputError(f"Setting 'columns': '{written}' has the role '{text}'. Choose from: {ROLES}.")


def measure(name: str) -> Role | None:
    """The role of a heading that plainly names a series."""
    if name in ("catch", "effort"):
        return Role(name)
    if name == "index" or _INDEX.fullmatch(name):
        return Role("index", name)
    if (spict := _SPICT.fullmatch(name)) and spict[1] == "obs":
        return Role("catch") if spict[2] == "c" else Role("index", spict[3] or "1")
    kinds = "|".join(kind for kind in _NAMED if kind != "fleet")
    found = re.fullmatch(rf"({kinds})(?:[-_.]|(?=\d))(.+)", name)
    found = found or re.fullmatch(r"(catch|index|weight|reference)(?!ability)([a-z].{2,})", name)
    if (
        found
        and found[1] == "catch"
        and tokens(found[2])
        and set(tokens(found[2])) <= UNITS | WHOLE
    ):
        return Role("catch")
    if found:
        return Role(found[1], found[2])
    head, *rest = tokens(name) or [""]
    return Role("effort") if head == "effort" and len(rest) == 1 and rest[0] in _EFFORTS else None


_EFFORTS = _words("days hours hooks trips sets h hrs kwdays total")


def tokens(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def detail(name: str, unit: str) -> tuple[str, list[str]] | None:
    """For a heading such as index_cv or `Catch (SE)`: its kind, and the words that are left."""
    if (spict := _SPICT.fullmatch(name)) and spict[1] != "obs":
        kind = "timing" if spict[1] == "time" else "stdevfac"
        return kind, ["catch"] if spict[2] == "c" else ["index", spict[3]][: 1 + bool(spict[3])]
    words = tokens(re.sub(r"^(catch|index|cpue)(\d*)(?=[a-z])", r"\1\2_", name))
    # In brackets, "t per year" is a unit and no timing.
    words += [word for word in tokens(unit) if _kind(word) not in (None, "timing", "interval")]
    kinds = {_kind(word) for word in words} - {None}
    if "error" in kinds and set(words) & {"log", "ln"}:
        kinds = {"cv"}
    if not kinds:
        return None
    kind = next(kind for kind in ("unused", *_DETAIL_WORDS) if kind in kinds)
    return kind, [word for word in words if not _kind(word) and word not in _FILLERS]


def _kind(word: str) -> str | None:
    bare = word.rstrip("0123456789") or word
    return next((k for k, words in _DETAIL_WORDS.items() if {word, bare} & words), None)
