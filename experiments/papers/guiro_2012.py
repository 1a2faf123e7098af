"""Figures 1-12 and tables 1-4 of Guiro et al. (2012)."""

import numpy as np

import fishassim as fa
from experiments.papers import drawing
from experiments.twin import started_at
from fishassim.models import examples, simulate
from fishassim.observers import UnknownInputObserver


def stock(name, **settings):
    states = fa.observe(name, **settings).states.query("quantity != 'f'")
    return states.estimate.to_numpy().reshape(states.year.nunique(), -1)


def main():
    model = examples.guiro_stages()
    truth = simulate(model, 25)
    estimate = UnknownInputObserver()(started_at(model, [0, 200, 1500]), truth.observations).mean
    drawing.compare(
        "guiro-2012-figures-1-3",
        np.arange(25),
        truth.states,
        {"observer": estimate},
        drawing.numbered(1, ["x1", "x2", "x3"]),
    )
    cod = fa.datasets.ices_cod(as_published=True)
    paths = {
        "as published (Baranov)": stock("ices-cod", as_published=True),
        "harvest ratio": stock("ices-cod"),
    }
    drawing.compare(
        "guiro-2012-figures-4-5",
        cod.years,
        cod.by_class("reference"),
        paths,
        drawing.numbered(4, cod.classes),
        reference="ICES",
    )
    drawing.table("guiro-2012-table-1", cod.to_frame().set_index("year"))
    fao = fa.datasets.fao_horse_mackerel()
    titles, reference = (
        drawing.numbered(6, [f"age {age}" for age in fao.classes]),
        fao.by_class("reference"),
    )
    start = {f"initial[{age}]": fao.columns[f"reference_{age}"][0] for age in fao.classes[1:]}
    paths = {
        f"ages 2+ start {factor} times FAO's": stock(
            fao, priors={name: factor * value for name, value in start.items()}
        )
        for factor in (0.5, 1.5)
    }
    drawing.compare(
        "guiro-2012-figures-6-12", fao.years, reference, paths, titles, reference="FAO, corrected"
    )
    paths = {"printed tables, plus group": stock("fao-horse-mackerel", as_published=True)}
    drawing.compare(
        "guiro-2012-figures-6-12-as-published",
        fao.years,
        reference,
        paths,
        titles,
        reference="FAO, corrected",
    )
    drawing.table(
        "guiro-2012-tables-2-4",
        fa.datasets.fao_horse_mackerel(as_published=True).to_frame().set_index("year"),
    )
