"""Checking a table against the stage model's settings, and turning it into arrays."""

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.stages.choice import structure_of
from fishassim.families.stages.indices import counted_classes
from fishassim.families.stages.settings import Stages
from fishassim.io.tables.classes import ages_of
from fishassim.io.tables.series import CatchSeries


def settled(data: CatchSeries, settings: Stages, method: str, varying: bool = False) -> Stages:
    """The settings with the defaults that depend on the data filled in."""
    if data.years.dtype.kind == "f":
        raise InputError(
            "The stage model steps by whole years. Head the column 'year', or set model=continuous."
        )
    classes = tuple(label.lower() for label in settings.classes or data.classes)
    if not classes:
        raise InputError(
            f"{data.name} names no classes. Give f_CLASS columns, or set classes, as in "
            """--set 'classes=["juvenile", "adult"]'."""
        )
    if len(set(classes)) < len(classes) or (data.classes and classes != data.classes):
        raise InputError(
            "Setting 'classes' must name each class once, as the table does:"
            f" {listed(list(data.classes))}."
        )
    ages = ages_of(classes)
    structure = structure_of(data, classes, settings.structure)
    if structure == "ages" and ages and np.any(np.diff(ages) != 1):
        raise InputError(
            f"The ages {listed(ages)} are not consecutive. Add those between, or set"
            " structure=stages."
        )
    if settings.maturity is not None and len(settings.maturity) != len(classes):
        raise InputError(
            f"Setting 'maturity' has {len(settings.maturity)} values for {len(classes)} classes."
            " Give one for each."
        )
    if settings.catch_equation == "harvest-ratio" and settings.season != 1:
        raise InputError("Setting 'season' has no effect on a harvest ratio. Remove it.")
    by_class = any(name.startswith("M[") for name in settings.priors)
    if by_class and settings.shared_mortality:
        raise InputError(
            "M is given by class, but shared_mortality is true. Give M alone, or set it false."
        )
    positive = (
        varying
        or ESTIMATORS[method].kind == "sampling"
        or (structure == "ages" and method == "first-class")
    )
    return settings.model_copy(
        update={
            "classes": list(classes),
            "structure": structure,
            "shared_mortality": (
                not by_class if settings.shared_mortality is None else settings.shared_mortality
            ),
            "recruitment_noise": (
                settings.recruitment_noise or ("lognormal" if positive else "normal")
            ),
        }
    )


def complete(data: CatchSeries, quantity: str) -> NDArray | None:
    """A by-class quantity that may be absent, but may have no holes."""
    table = data.by_class(quantity)
    for row, column in [] if table is None else np.argwhere(np.isnan(table))[:1]:
        raise InputError(
            f"{quantity}_{data.classes[column]} is missing in {data.years[row]:g}. Fill it in."
        )
    return table


def check_observer_data(data: CatchSeries, method: str, first_fishing: NDArray) -> None:
    """An observer needs the catch that it uses, and class 1 in that catch, in every year."""
    by_class, cure = (
        data.by_class("catch"),
        "Use the Kalman form ('kalman' or 'extended'), which needs neither.",
    )
    if method == "first-class" and by_class is None:
        raise InputError(
            "The first-class observer needs catch_CLASS columns. With total catch alone use"
            " 'total-catch'."
        )
    if not first_fishing.any():
        raise InputError(
            f"The first class has zero catchability or F in every year, so the {method} observer"
            " cannot see its recruits. Start the classes at the first fished one, or use 'kalman'"
            " or 'extended'."
        )
    used = by_class[:, 0] if method == "first-class" and by_class is not None else data.total_catch
    for flagged, fault in [
        (np.isnan(used), "Catch is missing"),
        (first_fishing == 0, "The first class is not fished"),
    ]:
        if flagged.any():
            years = listed(data.years[flagged].tolist())
            raise InputError(
                f"{fault} in {years}. The {method} observer needs a catch and a fished first class"
                f" every year. {cure}"
            )


def check_by_class_data(data: CatchSeries) -> None:
    cure = "Use backbone=extended, which does not."
    if (catch := data.by_class("catch")) is None:
        raise InputError(f"The by-class observer needs catch_CLASS columns. {cure}")
    if len(years := data.years[~(catch > 0).all(axis=1)]):
        raise InputError(
            f"A class's catch is missing or zero in {listed(years.tolist())}. The by-class observer"
            f" needs each class's catch in every year. {cure}"
        )


def index_rows(data: CatchSeries, settings: Stages) -> NDArray:
    """For each index, 1 on the classes that it counts."""
    rows = [np.isin(settings.labels, own) for own in counted_classes(data, settings).values()]
    return np.array(rows, float).reshape(-1, len(settings.labels))
