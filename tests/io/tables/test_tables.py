import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fishassim import CatchSeries, InputError, read_table
from fishassim.fitting.request import prepare

CLEAN = "year,catch_6,catch_7+,effort\n1990,1234.5,2,0.5\n1991,NA,3.25,0.75\n1992,20000,4,1\n"
EXPECTED = {"catch_6": [1234.5, np.nan, 20000], "catch_7+": [2, 3.25, 4], "effort": [0.5, 0.75, 1]}


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_clean(table):
    assert (table.years.tolist(), table.classes) == ([1990, 1991, 1992], ("6", "7+"))
    np.testing.assert_equal(
        table.columns, {name: np.array(values) for name, values in EXPECTED.items()}
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("Fångst år för år\n" + CLEAN).encode("cp1252"),
        ("Уловы трески по годам в Баренцевом море\n" + CLEAN).encode("cp1251"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "   ")),
        CLEAN.replace(",", ";")
        .replace(".", ",")
        .replace("1234", "1.234")
        .replace("20000", "20.000"),
        CLEAN.replace("3.25", "\uff13\uff0e\uff12\uff15"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("20000", "20\u00a0000"),
        "Catch by year, in tonnes\n\n" + CLEAN + "\nTotal,21234.5,9.25,\nSource: logbooks, 2021\n",
        "".join(f",{line},,\n,,,\n" for line in CLEAN.splitlines()),
        CLEAN.replace("year,catch_6,catch_7+,effort", " Year ,CATCH 6 (t),Catch 7+ (t), Effort"),
        CLEAN.replace("1990,", "1990.0,")
        .replace("1991,", "1991-06-30,")
        .replace("1992,", "31/12/1992,"),
        "effort,catch_7+,year,catch_6\n1,4,1992,2e4\n0.5,2,1990,1234.5\n0.75,3.25,1991,\n",
        *(CLEAN.replace("NA", mark) for mark in ("", "-", "\u2013", "n/a")),
        "year,age,catch,effort\n1990,6,1234.5,0.5\n1990,7+,2,0.5\n1991,7+,3.25,0.75\n1992,6,20000,1\n1992,7+,4,1\n",
        "year,1990,1991,1992\ncatch_6,1234.5,NA,20000\ncatch_7+,2,3.25,4\neffort,0.5,0.75,1\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_a_workbook_and_a_dataframe(tmp_path):
    frame = pd.DataFrame(EXPECTED, pd.Index([1990, 1991, 1992], name="Year"))
    assert_clean(read_table(frame))
    book = openpyxl.Workbook()
    book.active.append(["Logbook summary"])
    book.active.append([None, "year", *EXPECTED])
    for year, *values in frame.itertuples():
        book.active.append(
            [None, datetime.date(year, 1, 1), *(None if np.isnan(v) else v for v in values)]
        )
    book.save(tmp_path / "one.xlsx")
    assert_clean(read_table(tmp_path / "one.xlsx"))
    book.copy_worksheet(book.active)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="Set sheet"):
        read_table(tmp_path / "two.xlsx")
    assert_clean(read_table(tmp_path / "two.xlsx", sheet="Sheet Copy"))


def test_an_ambiguous_comma_names_the_setting_that_settles_it(tmp_path):
    content = "year;catch\n1990;1,234\n1991;2,500\n1992;700\n"
    with pytest.raises(InputError, match=r"line 2, column 'catch': '1,234'.*decimal=comma"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal="comma").total_catch[0] == 1.234
    assert read(tmp_path, content, decimal="point").total_catch[0] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("3.25", "-3"), "line 3, column 'catch_7\\+'.*1991 is negative"),
        (CLEAN.replace("1992", "1990"), "line 4.*1990 is repeated.*line 2"),
        (CLEAN.replace("3.25", "3.2x"), "line 3, column 'catch_7\\+': '3.2x' is not a number"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2: 5 cells under 4"),
        (CLEAN[:-3], "line 4: 3 cells under 4"),
        (CLEAN.replace("1991", "#REF!"), "line 3, column 'year'"),
        (CLEAN.replace("1991", "199l"), "line 3, column 'year'"),
        (CLEAN.replace("effort", "efort"), "'efort' is unknown. Did you mean 'effort'"),
        (CLEAN.replace("effort", "f_6"), "f_ columns for 6, but.*6, 7\\+"),
        (CLEAN.replace("3.25", '"3,25"'), "decimal comma, but"),
        (CLEAN.replace("1992", "9992"), "over the limit"),
        (b"0" * 20_000_001, "over the limit"),
        ("", "empty"),
    ],
    ids=range(13),
)
def test_faults_name_their_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_order_of_stages_never_rests_on_the_columns_in_silence(tmp_path):
    def prepared(first, second, **settings):
        content = f"year,catch_{first},catch_{second},effort\n1990,1,2,1\n1991,1,2,1\n1992,1,2,1"
        return prepare("observe", read(tmp_path, content), settings).data

    assert prepared("adults", "juveniles").classes == ("juveniles", "adults")
    assert prepared("stage10", "stage9").classes == ("stage9", "stage10")
    assert "youngest first: silver, yellow" in prepared("silver", "yellow").notes[0]
    assert prepared("silver", "yellow", classes=["Yellow", "silver"]).by_class("catch")[
        0
    ].tolist() == [2, 1]


def test_nothing_is_passed_over_in_silence(tmp_path):
    table = read(tmp_path, "year,catch,vessel\n1990,1,a\n1991,2,b\n1994,3,c\nprovisional\n")
    assert [("vessel" in n, "1992, 1993" in n, "line 5" in n).count(True) for n in table.notes] == [
        1,
        1,
        1,
    ]


@pytest.mark.parametrize("seed", range(30))
def test_written_tables_read_back(tmp_path, seed):
    random = np.random.default_rng(seed)
    classes = tuple(map(str, range(random.integers(1, 12))))
    columns = {f"{q}_{c}": random.lognormal(0, 8, 9) for q in ("catch", "f") for c in classes}
    columns["catch_0"][random.integers(9)] = np.nan
    CatchSeries("t", 1980 + np.arange(9), classes, columns).to_frame().to_csv(
        tmp_path / "t.csv", index=False
    )
    np.testing.assert_equal(read_table(tmp_path / "t.csv").columns, columns)
