"""The tables that FLR users export, side files, and cutting a stock."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_hash

STOCK = fa.datasets.example_stock()
SAVED = Path(__file__).parents[2] / "families" / "catch_at_age" / "saved_fits"
SLOTS = {
    "catch.wt": "catch_weight",
    "stock.wt": "stock_weight",
    "m": "natural_mortality",
    "mat": "maturity",
    "harvest.spwn": "f_before_spawning",
    "m.spwn": "m_before_spawning",
    "landings.wt": "landed_weight",
    "discards.wt": "discard_weight",
}
TIMINGS = {"fleets": {survey.name: {"timing": survey.timing} for survey in STOCK.surveys}}


def slots():
    tables = {slot: STOCK.biology[role] for slot, role in SLOTS.items()}
    tables |= {"catch.n": STOCK.catch, "stock.n": 10 * STOCK.catch}
    tables["landings.n"] = STOCK.catch * STOCK.biology["landed_fraction"]
    frames = {slot: pd.DataFrame(table, STOCK.years, STOCK.ages) for slot, table in tables.items()}
    return frames | {
        f"index {s.name}": pd.DataFrame(s.values, STOCK.years, s.ages) for s in STOCK.surveys
    }


def assert_is_the_stock(source, **settings):
    stock = prepare("assess", source, TIMINGS | settings).data
    np.testing.assert_allclose(stock.catch, STOCK.catch)
    for role, table in STOCK.biology.items():
        np.testing.assert_allclose(stock.biology[role], table)
    for ours, theirs in zip(stock.surveys, STOCK.surveys, strict=True):
        assert (ours.name, ours.ages, ours.timing) == (theirs.name, theirs.ages, theirs.timing)
        np.testing.assert_allclose(ours.values, theirs.values)
    assert any("stock.n" in note for note in stock.notes)


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_csv(path, index_label="year"),
        lambda frame, path: frame.T.to_csv(path),
        lambda frame, path: frame.assign(year=frame.index).to_csv(path, index=False),
        lambda frame, path: frame.T.assign(Total=1.5, note="checked").to_csv(path),
        lambda frame, path: frame.T.add_prefix("X").to_csv(
            path, sep=";", decimal=",", index_label="age"
        ),
        lambda frame, path: frame.T.to_csv(path, sep=" ", index_label=False, na_rep="NA"),
        lambda frame, path: frame.stack().rename_axis(["year", "age"]).rename("data").to_csv(path),
    ],
)
def test_a_file_for_each_quantity(tmp_path, write):
    for slot, frame in slots().items():
        write(frame, tmp_path / f"{slot}.csv")
    assert_is_the_stock(tmp_path)
    with pytest.raises(fa.InputError, match='fleets."Survey A".timing=0.5'):
        prepare("assess", tmp_path)


def test_a_sheet_for_each_quantity_with_a_name_of_ones_own(tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        for slot, frame in slots().items():
            frame.T.to_excel(book, sheet_name=slot.replace("catch.n", "Fangst"), startrow=2)
    assert_is_the_stock(tmp_path / "stock.xlsx", columns={"Fangst": "catch"})


def test_the_long_form(tmp_path):
    parts = []
    for name, frame in slots().items():
        slot, _, survey = name.partition(" ")
        rows = frame.stack().rename_axis(["year", "age"]).rename("data").reset_index()
        parts.append(rows.assign(slot=slot, cname=survey, unit="unique", iter=1))
    parts.append(parts[0].query("age == 1").assign(slot="catch", age="all"))
    parts.append(parts[-2].assign(slot="catch.n"))
    table = pd.concat(parts, ignore_index=True)
    table.to_csv(tmp_path / "long.csv")
    assert_is_the_stock(tmp_path / "long.csv")
    table.loc[0, "iter"] = 2
    with pytest.raises(fa.InputError, match="more than one iter"):
        fa.read_stock(table)


@pytest.mark.parametrize("name", ["fleets.RData", "errors.rds"])
def test_fleets_weights_parts_and_tags_go_through_a_folder(tmp_path, name):
    stock = dataclasses.replace(fa.read_stock(SAVED / name), saved=None)
    plain = [
        dataclasses.replace(s, supplied=None) if s.name == "Autumn" else s for s in stock.surveys
    ]
    stock = dataclasses.replace(stock, surveys=tuple(plain))
    fa.write_lowestoft(stock, tmp_path)
    assert data_hash(fa.read_stock(tmp_path)) == data_hash(stock)


def test_tags_that_are_not_of_this_assessment_are_left_out_with_a_warning(tmp_path):
    folder = shutil.copytree(SAVED.parent / "sam_configs" / "input", tmp_path / "stock")
    year = fa.read_stock(folder).years[3]
    rows = "ReleaseY RecaptureY Yearclass Nscan R r Type\n"
    rows += f"{year} {year + 2} {year - 3} 9000 500 2 1\n"
    (folder / "tag.dat").write_text(rows)
    assert len(fa.read_stock(folder).tags) == 1
    config = SAVED.parent / "sam_configs" / "ricker.cfg"
    configured = prepare("assess", folder, sam_config=config).data
    assert configured.tags is None and "has no fleet for them" in configured.notes[-1]
    (folder / "tag.dat").write_text(rows + "1900 1902 1897 9000 500 0 1\n")
    stock = fa.read_stock(folder)
    assert stock.tags is None and "tag.dat" not in stock.roles
    assert "No tags were used" in stock.notes[-1] and "line 3" in stock.notes[-1]


def test_covariances_in_a_file(tmp_path):
    folder = shutil.copytree(fa.datasets.FOLDER / "example-stock", tmp_path / "stock")
    matrix = 0.04 * 0.5 ** np.abs(np.subtract.outer(range(6), range(6)))
    np.savetxt(folder / "covariance_catch.txt", np.tile(matrix, (30, 1)))
    supplied = fa.read_stock(folder).supplied
    np.testing.assert_allclose(supplied.weights, 0.04)
    np.testing.assert_allclose(supplied.correlations[3], matrix / 0.04)
    for rows, message in [
        (np.tile(matrix, (29, 1)), "ask for 180"),
        (np.ones((180, 6)), "definite"),
    ]:
        np.savetxt(folder / "covariance_catch.txt", rows)
        with pytest.raises(fa.InputError, match=message):
            fa.read_stock(folder)


def test_cutting_years_ages_and_surveys():
    fleets = {"Survey A": {"ages": "1-3+", "years": "2010-2015"}, "Survey B": {"use": False}}
    settings = {"years": "2000-2020", "ages": "1-4", "fleets": fleets}
    stock = prepare("assess", STOCK, settings).data
    old = STOCK.catch[5:26, 3:]
    np.testing.assert_allclose(stock.catch[:, -1], old.sum(axis=1))
    tonnes = (old * STOCK.biology["catch_weight"][5:26, 3:]).sum(axis=1)
    np.testing.assert_allclose(stock.catch[:, -1] * stock.biology["catch_weight"][:, -1], tonnes)
    (survey,) = stock.surveys
    assert survey.plus_group
    assert stock.years[np.isfinite(survey.values[:, 0])].tolist() == list(range(2010, 2016))
    assert survey.values[10, -1] == pytest.approx(STOCK.surveys[0].values[15, 2:].sum())
    assert data_hash(prepare("assess", stock, settings).data) == data_hash(stock)


def test_a_gap_in_the_weights_needs_a_model():
    with pytest.raises(fa.InputError, match="stock weight is missing.*age 3 in 2021"):
        fa.read_stock(SAVED / "several.Rda", fit="biology")
    request = prepare("assess", SAVED / "several.Rda", {"fit": "biology"})
    with pytest.raises(fa.InputError, match="stock weight is missing.*setting biology"):
        prepare("assess", dataclasses.replace(request.data, saved=None))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slot,age,year,data", "no rows of data"),
        ("age,2001,2002", "no rows of data"),
        ("age,2001,,2002\n1,5,6,\n2,3,4,", "line 2: 4 cells under 3 headings"),
    ],
)
def test_a_table_without_rows_or_with_unheaded_values_is_refused(tmp_path, text, message):
    (tmp_path / "catch.n.csv").write_text(text)
    with pytest.raises(fa.InputError, match=message):
        fa.read_stock(tmp_path / "catch.n.csv")


def own_names(folder, catch_file):
    for slot, frame in slots().items():
        frame.to_csv(folder / (catch_file if slot == "catch.n" else f"{slot}.csv"))
    (folder / "index Survey A.csv").rename(folder / "spring.csv")


@pytest.mark.parametrize(
    ("file", "key"), [("catage.csv", "catage.csv"), ("catage.csv", "catage"), ("c.txt", "C.TXT")]
)
def test_columns_names_a_file_with_or_without_its_extension(tmp_path, file, key):
    own_names(tmp_path, file)
    (tmp_path / "broken.csv").write_bytes(b"\0\1")
    (tmp_path / "extra.dat").write_text("A survey that would be missed")
    columns = {key: "catch", "spring.csv": "survey", "broken.csv": "ignore"}
    stock = fa.read_stock(tmp_path, columns=columns)
    np.testing.assert_allclose(stock.catch, STOCK.catch)
    assert "spring" in stock.fleet_names
    assert "Files in the folder that were not used: extra.dat." in stock.notes
    assert not any("'columns'" in note for note in stock.notes)


def test_a_refusal_names_the_files_passed_over_and_the_keys_that_met_nothing(tmp_path):
    own_names(tmp_path, "catage.csv")
    (tmp_path / "landings.n.csv").unlink()
    with pytest.raises(fa.InputError, match=r"no catch.*over: catage.csv, spring.*'Cat age.csv'"):
        fa.read_stock(tmp_path, columns={"Cat age.csv": "catch"})
    with pytest.raises(fa.InputError, match="names 'catage.tsv', which the data do not have"):
        fa.read_stock(tmp_path / "catage.csv", columns={"catage.tsv": "catch"})


@pytest.mark.parametrize(
    ("text", "lacking"),
    [
        ("0,1,2\n1.204,0.6,0.4\n1.204,0.6,0.4\n", "years"),
        ("0,1,2\n1.3,0.6,0.4\n1.3,0.6,0.4\n", "years"),
        ("X1,X2,X3\n1510,900,400\n1620,850,380\n1999,990,350\n", "years"),
        ('"","1","2"\n"1",510,900\n"2",620,850\n', "years"),
        ("2020,2021,2022\n0.6,0.6,0.6\n0.4,0.4,0.4\n", "ages"),
    ],
)
def test_a_wide_table_without_its_row_labels(tmp_path, text, lacking):
    (tmp_path / "natmort.csv").write_text(text)
    with pytest.raises(fa.InputError, match=f"natmort.csv has .* no column of {lacking}"):
        fa.read_stock(tmp_path)


def test_a_number_may_stand_in_the_corner(tmp_path):
    for slot, frame in slots().items():
        frame.to_csv(tmp_path / f"{slot}.csv", index_label="0")
    assert_is_the_stock(tmp_path)
