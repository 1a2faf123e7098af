"""Folders and files as working groups keep them. The data in faults/ are made up."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_from_json, data_hash, data_to_json
from tests.helpers import series

FAULTS = Path(__file__).parent / "faults"
FLR = FAULTS / "flr-index-refused-in-a-loop"


def numbers(path):
    return np.loadtxt(path, skiprows=5)


@pytest.mark.parametrize("change", ["none", "no index", "no catch", "no landings", "odd names"])
def test_landings_discards_and_catch_are_told_apart(tmp_path, change):
    folder = shutil.copytree(FLR / "stock", tmp_path / "stock")
    catch, landed = numbers(folder / "CANUM.txt"), numbers(folder / "LANUM.txt")
    gone = {"no index": ["INDEX"], "no catch": ["INDEX", "CANUM", "WECA"]}
    for name in (gone | {"no landings": ["INDEX", "LANUM"]}).get(change, []):
        (folder / f"{name}.txt").unlink()
    if change == "odd names":
        names = (folder / "INDEX.txt").read_text().splitlines()[2:]
        for number, name in enumerate(names):
            (folder / name).rename(folder / f"x{number}.txt")
        (folder / "INDEX.txt").write_text("Cod\n1\n" + "".join(f"x{n}.txt\n" for n in range(16)))
    stock = fa.read_stock(folder)
    np.testing.assert_allclose(stock.catch, catch, atol=0.11)
    np.testing.assert_allclose(stock.biology["landed_fraction"], landed / catch, atol=1e-3)
    np.testing.assert_allclose(stock.biology["catch_weight"][0], [0.1, 0.3, 0.6, 1, 1.5])


def test_an_index_without_its_tonnage_line():
    roles = fa.read_stock(FLR / "no-tonnage-line").roles
    assert (roles["canum.txt"], roles["mprop.txt"]) == ("catch", "m before spawning")
    assert "f.txt" not in roles


def test_the_cure_for_a_listed_file_that_is_absent_works(tmp_path):
    folder = shutil.copytree(FLR / "stock", tmp_path / "stock")
    (folder / "WEDIS.txt").unlink()
    with pytest.raises(fa.InputError, match=r"write \*\*\*\* in its place"):
        fa.read_stock(folder)
    index = folder / "INDEX.txt"
    index.write_text(index.read_text().replace("WEDIS.txt", "****"))
    assert fa.read_stock(folder).roles["CANUM.txt"] == "catch"


@pytest.mark.parametrize("name", ["stock", "no-index"])
def test_landings_alone_keep_their_weights(name):
    fit = fa.assess(FAULTS / "landings-weights-replaced" / name, method="mode", fbar="2-4")
    assert fit.data.catch[-1] @ fit.data.biology["catch_weight"][-1] == pytest.approx(1130, abs=3)
    # Under the stock's weights, which are two thirds of these, the fitted catch is 794.
    assert series(fit, "catch").estimate[2020] == pytest.approx(1.5 * 794, abs=2)


def test_layout_2_with_a_row_for_each_year(tmp_path):
    folder = shutil.copytree(FAULTS / "layout-2-wrong-cure" / "stock", tmp_path / "stock")
    stock = fa.read_stock(folder)
    np.testing.assert_array_equal(stock.biology["maturity"], numbers(folder / "mo.dat"))
    assert any("layout code 2" in note for note in stock.notes)
    lines = (folder / "mo.dat").read_text().splitlines()
    for layout, rows in [(2, 3), (1, 1), (3, 1), (5, 16)]:
        (folder / "mo.dat").write_text("\n".join([*lines[:4], str(layout), *lines[5:][:rows]]))
        with pytest.raises(fa.InputError, match=f"layout code {layout}"):
            fa.read_stock(folder)


def test_a_closure_is_named():
    fit = fa.assess(FAULTS / "closure-gets-a-catch" / "stock", method="mode", fbar="2-4")
    assert any("2019-2020" in text and "assumed to have gone on" in text for text in fit.warnings)


def test_a_plus_label_makes_a_surveys_plus_group():
    table = FAULTS / "survey-plus-label-ignored" / "stock.csv"
    fit = fa.assess(table, method="mode", fbar="2-4")
    assert fit.nll == pytest.approx(0.09, abs=0.01)
    assert data_hash(data_from_json(data_to_json(fit.data))) == data_hash(fit.data)
    rows = pd.read_csv(table, dtype=str)
    rows.loc[rows.age.eq("2").idxmax(), "age"] = "2+"
    with pytest.raises(fa.InputError, match="age 2 is marked as a plus group"):
        fa.read_stock(rows)


def test_newer_keys_remarks_and_the_role_of_a_configuration(tmp_path):
    folder = shutil.copytree(fa.datasets.FOLDER / "example-stock", tmp_path / "stock")
    config, plain = (
        folder / "model.cfg",
        '$obsCorStruct | Possible values are: "ID"\n"ID" "US" "ID"\n',
    )
    config.write_text(plain)
    request = prepare("assess", folder, sam_config=config)
    assert request.settings.fleets["Survey A"].correlation == "unstructured"
    assert request.data.roles["model.cfg"] == "configuration"
    assert not any("model.cfg" in note for note in request.data.notes)
    newer = (FAULTS / "newer-config-keys" / "extra-keys.cfg").read_text()
    config.write_text(plain + newer)
    assert prepare("assess", folder, sam_config=config).settings == request.settings
    config.write_text(plain + newer.replace("-1", "0", 1))
    with pytest.raises(fa.InputError, match="keyLogFmu"):
        prepare("assess", folder, sam_config=config)
