import base64
import dataclasses
import html
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fishassim as fa
from tests.helpers import schaefer_table

NAME = "=<script>alert(1)</script> $\\x$ _鱈"
RELEASED = Path(__file__).parents[1] / "io" / "runs_format_1"
# The runs that these tests share take two minutes to make.
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def runs(tmp_path_factory, cod_run):
    home = tmp_path_factory.mktemp("reports")
    stock = fa.datasets.example_stock()
    values = stock.surveys[0].values.copy()
    values[15:18] = np.nan
    named = dataclasses.replace(stock.surveys[0], name=NAME, values=values)
    fa.assess(
        dataclasses.replace(stock, name=NAME, surveys=(named, stock.surveys[1])),
        method="mode",
        out=home / "assess",
    )
    fa.calibrate(schaefer_table(1), process_error=False, out=home / "production")
    fa.msy(home / "production", replicates=100)
    shutil.copytree(cod_run, home / "cod")
    for name in ("assess", "production", "cod"):
        fa.check(home / name)
        fa.forecast(home / name)
    fa.observe("fao-horse-mackerel", out=home / "observe")
    fa.load(RELEASED / "compare").save(home / "compare")
    return {folder.name: folder for folder in home.iterdir()}


def test_in_a_browser_nothing_is_broken_and_nothing_is_fetched(runs):
    from playwright.sync_api import sync_playwright

    browser_path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser_path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": 1100, "height": 800}
        )
        trouble = []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: trouble.append(happening))
        page.on(
            "request",
            lambda r: (
                None
                if r.url.startswith("data:") or r.is_navigation_request()
                else trouble.append(r)
            ),
        )
        for folder in runs.values():
            page.goto((folder / "report.html").as_uri())
            widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
            assert len(widths) >= 3
            assert "could not be drawn" not in page.content()
            assert min(widths) > 500
            assert page.evaluate("document.scripts.length") == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 1100
            assert (
                page.evaluate("document.querySelector('header').getBoundingClientRect().bottom")
                < 800
            )
        page.goto((runs["assess"] / "report.html").as_uri())
        assert page.inner_text("h1").startswith(NAME)
    assert trouble == []


def test_every_plot_has_a_table_and_a_figure_with_labelled_axes(runs):
    results = {name: fa.load(folder) for name, folder in runs.items()}
    comparison = results.pop("compare")
    for name in fa.plots.__all__:
        plot = getattr(fa.plots, name)
        result = (
            comparison
            if name in ("scores", "errors", "sweep")
            else next(f for f in results.values() if plot.table(f) is not None)
        )
        figure = plot(result)
        assert isinstance(figure, Figure)
        assert len(plot.table(result))
        assert figure.axes[0].get_ylabel() or figure.axes[0].get_xlabel()
    with pytest.raises(fa.InputError, match="nothing to show"):
        fa.plots.kobe(results["observe"])


def test_names_stay_text_in_plots_and_spreadsheets(runs):
    page = (runs["assess"] / "report.html").read_text(encoding="utf-8")
    drawings = "".join(
        base64.b64decode(found).decode() for found in re.findall(r'base64,([^"]+)"', page)
    )
    assert html.escape(NAME) in drawings
    assert "<script" not in page + drawings
    assert f"'{NAME}" in pd.read_csv(runs["assess"] / "fitted.csv").fleet.tolist()
    assert NAME in fa.load(runs["assess"]).fitted.fleet.tolist()


def test_gaps_are_drawn_as_gaps(runs):
    points = fa.plots.fleets(fa.load(runs["assess"])).axes[6].lines[1]
    assert np.asarray(points.get_xdata())[np.isnan(points.get_ydata())].tolist() == [
        2010,
        2011,
        2012,
    ]


def test_the_report_says_what_to_beware_of_and_its_settings_reproduce_the_run(runs):
    page = html.unescape((runs["cod"] / "report.html").read_text(encoding="utf-8"))
    for said in (
        "partly circular",
        "did not inform mature_recruits",
        "1.2144 as printed",
        "harvest ratio",
        "R-hat",
    ):
        assert said in page
    settings = tomllib.loads(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1])
    np.testing.assert_array_equal(
        fa.calibrate("ices-cod", settings=settings).parameters.estimate,
        fa.load(runs["cod"]).parameters.estimate,
    )
