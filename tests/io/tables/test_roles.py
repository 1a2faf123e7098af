import resource
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare

FAULTS = Path(__file__).parent / "faults"
PLAIN = pd.DataFrame(
    {"year": [2001, 2002, 2003, 2004], "catch": [60, 90, 120, 80], "index": [10.0, 12, 11, 9]}
)


def columns(table):
    return {name: values.tolist() for name, values in table.columns.items()}


def written(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace(" ", "\n"))
    return folder


def block(error):
    text = str(error.value)
    return tomllib.loads(text[text.index("[columns]") :])["columns"]


EXTRAS = (
    "index_cv|index_se|Index Upper|index_lower|index.sd|IndexCV|Index (CV)|index_lo95|index_var"
    "|cv_index|se|sdev|index_logse|index_pred|Index 95% CI|catch_cv|Catch SE|catch_upper|catch_low"
    "|catch_discards|catchability|weight_kg|f_msy|p_value|High_Recruitment|Report"
)
CATCHES = (
    "catch_t|catch_tonnes|Catch MT|catch_kg|catch_1000t|catch.total|CatchTonnes|catch_in_tonnes"
    "|catch \uff08t\uff09|Catches|Total catch|Landings (t)|catch_cod|obsC"
)


@pytest.mark.parametrize("name", EXTRAS.split("|"))
def test_no_extra_heading_becomes_a_series_or_a_class(name):
    table, plain = fa.read_table(PLAIN.assign(**{name: 0.2})), fa.read_table(PLAIN)
    series = {key: values for key, values in columns(table).items() if not key.startswith("cv_")}
    assert (series, table.classes) == (columns(plain), ())
    role = table.roles[name]
    assert role.startswith(("CV of", "error of")) or (
        role == "not used" and name in table.notes[-1]
    )


@pytest.mark.parametrize("name", CATCHES.split("|"))
def test_the_catch_under_other_headings(name):
    request = prepare("calibrate", PLAIN.rename(columns={"catch": name}))
    assert columns(request.data) == columns(fa.read_table(PLAIN))
    assert request.settings.model == "schaefer"


@pytest.mark.parametrize("name", ["catch_t", "fullwidth", "by_gear", "catch_cv", "catch_t_index"])
def test_a_suffix_on_the_catch_is_no_class(name):
    table = fa.read_table(FAULTS / f"{name}.csv")
    assert table.classes == ()
    np.testing.assert_allclose(table.total_catch, fa.read_table(FAULTS / "plain.csv").total_catch)


def test_a_second_index_that_resembles_the_first_is_reported():
    table = fa.read_table(PLAIN.assign(index_smoothed=1.0))
    assert "'index_smoothed' is fitted as an index of its own" in table.notes[0]


def test_errors_are_put_on_the_log_scale_or_left_out():
    def cv(values, **options):
        table = fa.read_table(PLAIN.assign(**values), **options)
        return table.columns.get("cv_index_index", [None])[0], " ".join(table.notes)

    assert cv({"index_se": 2.0})[0] == pytest.approx(0.2)
    assert cv({"index_se": 0.2})[0] == 0.2
    assert cv({"sdev": 0.2})[0] == 0.2
    assert cv({"index_cv": 20})[0] == 0.2
    value, note = cv({"index_se": 0.6})
    assert value is None and "cv_index_index or sd_index_index" in note
    assert cv({"index_se": 0.6}, columns={"index_se": "sd_index"})[0] == pytest.approx(0.06)


@pytest.mark.parametrize(("name", "indices"), [("catches", ["bt"]), ("total", [])])
def test_a_table_with_no_known_column_gets_a_block_that_reads_it(name, indices):
    with pytest.raises(fa.InputError, match="no column was recognised") as error:
        fa.read_table(FAULTS / f"{name}.csv")
    table = fa.read_table(FAULTS / f"{name}.csv", columns=block(error))
    assert (table.total_catch[:2].tolist(), list(table.indices)) == ([100, 107], indices)


def test_a_table_with_no_year_heading_gets_one_too(tmp_path):
    path = written(tmp_path, a="Jahr;Fang;CPUE 2001;5;1 2002;6;2 2003;7;3") / "a.csv"
    with pytest.raises(fa.InputError, match="no column is headed 'year'") as error:
        fa.read_table(path)
    table = fa.read_table(path, columns=block(error) | {"Fang": "catch"})
    assert columns(table) == {"catch": [5, 6, 7], "index_cpue": [1, 2, 3]}
    with pytest.raises(fa.InputError, match="no column is headed 'Fnag'. Did you mean 'Fang'"):
        fa.read_table(path, columns={"Jahr": "year", "Fnag": "catch"})


def test_unrelated_columns_are_reported_and_a_timing_is_used():
    assert "'Report'" in fa.read_table(FAULTS / "report.csv").notes[0]
    timed = fa.read_table(FAULTS / "timing.csv")
    assert timed.roles["year.index1"] == "timing of index 1"
    assert timed.samples("index_1")[0, [0, 2]].tolist() == [2001.75, 10.28]


def test_covariates_may_be_negative_or_missing():
    frame = PLAIN.assign(covariate_nao=[-1, 0, None, 1], **{"Temp max": -2.0})
    table = fa.read_table(frame, covariates=["Temp max"])
    np.testing.assert_equal(table.columns["covariate_nao"], [-1, 0, np.nan, 1])
    assert table.columns["covariate_temp_max"][0] == -2


def test_a_folder_of_catch_by_fleet_indices_and_errors(tmp_path):
    written(
        tmp_path,
        catchSWO="Yr,JPN,ESP 2000,1,NA 2001,2,3 2002,4,5",
        cpueSWO="Yr,A,B 2001,1,NA 2002,2,7 2003,3,8",
        seSWO="Yr,x,y 2001,0.1,NA 2002,0.2,0.4 2003,0.3,0.5",
        results="Yr,B 2001,5",
    )
    table = fa.read_table(tmp_path)
    np.testing.assert_equal(table.total_catch, [1, 5, 9, np.nan])
    assert table.samples("index_b")[:, [0, 2, 3]].tolist() == [[2002, 7, 0.4], [2003, 8, 0.5]]
    notes = " ".join(table.notes)
    assert "by position" in notes and "results.csv" in notes and "counts as catching none" in notes
    files = [tmp_path / f"{name}SWO.csv" for name in ("catch", "cpue", "se")]
    np.testing.assert_equal(fa.read_table(files).columns, table.columns)


def test_spicts_layout_with_quarters_and_unequal_lengths(tmp_path):
    text = (
        "timeC,obsC,timeI1,obsI1,stdevfacI1 2000,1,2000.25,5,2 2000.25,2,2000.75,7,1"
        " 2000.5,3,2001.5,8,1 2000.75,4,2002.5,9,1 NA,NA,2003.5,10,1"
    )
    table = fa.read_table(written(tmp_path, a=text) / "a.csv")
    assert table.samples("catch")[:, 1].tolist() == [0.25] * 4
    np.testing.assert_equal(table.total_catch, [10, np.nan, np.nan, np.nan])
    assert table.indices["1"].tolist() == [6, 8, 9, 10]
    assert table.samples("index_1")[0, [0, 4]].tolist() == [2000.25, 2]


def test_tabs_that_end_the_last_line_are_empty_cells(tmp_path):
    text = "year\tcatch\tcpue\n2001\t1\t5\n2002\t2\t6\n2003\t3\t\r\n\r\n"
    (tmp_path / "a.tsv").write_text(text)
    table = fa.read_table(tmp_path / "a.tsv")
    np.testing.assert_equal(list(table.indices.values()), [[5, 6, np.nan]])


def test_long_tables_of_fleets_and_surveys(tmp_path):
    written(
        tmp_path,
        catch="year,fleet,catch 2001,a,1 2001,b,2 2002,a,3 2002,b,4 2003,a,5 2003,b,6",
        index="survey,time,value,cv N,2001.5,1,0.1 N,2002.5,2,0.2 SE,2001.5,3,0.3",
    )
    table = fa.read_table(tmp_path)
    assert table.total_catch.tolist() == [3, 7, 11]
    assert table.samples("index_se")[:, [0, 2, 3]].tolist() == [[2001.5, 3, 0.3]]


def test_one_stock_of_many_and_r_row_names(tmp_path):
    frame = pd.concat([PLAIN.assign(Stock="cod"), (PLAIN + [0, 1, 0]).assign(Stock="Sole")])
    frame.reset_index(drop=True).to_csv(tmp_path / "all.csv")
    with pytest.raises(fa.InputError, match="2 stocks: cod, Sole.*stock=cod"):
        fa.read_table(tmp_path / "all.csv")
    table = fa.read_table(tmp_path / "all.csv", stock="sole")
    assert (table.total_catch[0], table.notes) == (61, ())


def test_a_sheet_on_a_csv_is_warned_of():
    assert "'sheet' has no effect" in fa.read_table(FAULTS / "plain.csv", sheet="a").notes[0]


def test_a_model_reports_the_errors_that_it_does_not_use():
    frame = PLAIN.assign(effort=1.0, index_cv=0.2)
    notes = prepare("calibrate", frame, {"classes": ["young", "old"]}).data.notes
    assert "does not use cv_index_index" in notes[-1]


@pytest.mark.parametrize("stray", ["A1048576", "XFD1048576"])
def test_a_stray_cell_and_many_indices_take_little_memory_and_time(tmp_path, stray):
    book = openpyxl.Workbook()
    for row in [list(PLAIN), *PLAIN.to_numpy().tolist()]:
        book.active.append(row)
    book.active[stray] = 7
    book.save(tmp_path / "a.xlsx")
    many = pd.DataFrame(1.0, PLAIN.index, [f"index_{n}" for n in range(1500)])
    PLAIN.join(many).to_csv(tmp_path / "many.csv", index=False)
    program = (
        f"import resource; resource.setrlimit({resource.RLIMIT_AS}, (2**30, 2**30))\n"
        "import fishassim as fa; print(fa.read_table('a.xlsx').notes); fa.read_table('many.csv')"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=20
    )
    assert "line 1048576" in done.stdout and "1,501 fleets is over the limit" in done.stderr


def test_what_is_repeated_for_each_fleet_counts_once():
    rows = pd.concat([PLAIN.assign(fleet="a"), PLAIN.assign(fleet="b")])
    by_fleet = fa.read_table(rows.assign(catch=range(8)))
    assert (by_fleet.total_catch.tolist(), list(by_fleet.indices)) == ([4, 6, 8, 10], ["index"])
    by_index = fa.read_table(rows.assign(index=range(8)))
    assert (by_index.total_catch[0], list(by_index.indices)) == (60, ["a", "b"])


def test_a_fleet_may_be_named_like_a_statistic(tmp_path):
    written(
        tmp_path,
        catch="Year,HI_LL,USA_SE 2001,1,2 2002,3,4 2003,5,6",
        cpue="Year,HI_LL,JPN,JPN_cv 2001,1,2,0.1 2002,3,4,0.1 2003,5,6,0.1",
    )
    table = fa.read_table(tmp_path)
    assert table.total_catch.tolist() == [3, 7, 11]
    assert list(table.columns) == ["index_hi_ll", "index_jpn", "catch", "cv_index_jpn"]


def test_the_errors_of_an_index_that_is_empty_or_left_out_go_with_it(tmp_path):
    written(
        tmp_path,
        catch="Year,Catch 2001,1 2002,3 2003,5",
        cpue="Year,A,B,C 2001,1,,2 2002,3,,4 2003,5,,6",
        se="Year,A,B,C 2001,0.1,0.2,0.3 2002,0.1,0.2,0.3 2003,0.1,0.2,0.3",
    )
    table = fa.read_table(tmp_path, columns={"cpue.csv: A": "unused"})
    assert list(table.indices) == ["c"] and table.columns["cv_index_c"][0] == 0.3
    assert "'cpue.csv: B', 'se.csv: A', 'se.csv: B'" in table.notes[0]
    with pytest.raises(fa.InputError, match="se.csv has no rows of data"):
        fa.read_table(written(tmp_path, se="Year,A,B,C"))


@pytest.mark.parametrize(
    ("order", "described"),
    [
        ("catch index cv", "index_index"),
        ("index cv catch", "index_index"),
        ("index catch cv", "index_index"),
        ("catch cv index", "catch"),
        ("catch index_b cv index", "index_b"),
    ],
)
def test_which_series_a_bare_cv_describes(order, described):
    table = fa.read_table(PLAIN.assign(cv=0.2, index_b=1.0)[["year", *order.split()]])
    assert [name for name in table.columns if name.startswith("cv_")] == [f"cv_{described}"]


def test_seasons_in_words_name_surveys():
    rows = pd.concat([PLAIN.assign(season="Spring"), PLAIN.assign(season="Fall")])
    table = fa.read_table(rows.assign(index=range(8)))
    assert (table.total_catch[0], list(table.indices)) == (60, ["spring", "fall"])
