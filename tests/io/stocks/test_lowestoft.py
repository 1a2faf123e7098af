import shutil

import numpy as np
import pandas as pd
import pytest

from fishassim import InputError, datasets, read_stock, write_lowestoft
from fishassim.io.runs.stored import data_hash

STOCK = datasets.example_stock()


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(datasets.FOLDER / "example-stock", tmp_path / "stock")


def edit(path, change):
    path.write_text("\n".join(change(path.read_text().splitlines())) + "\n")


def replace(number, text):
    return lambda lines: [*lines[: number - 1], text, *lines[number:]]


def wrapped(line):
    words = line.split()
    return " ".join(words[:4]) + "\n" + " ".join(words[4:])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("cn.dat", lambda lines: [line.replace(" ", "\t") + "\t\r" for line in lines]),
        (
            "cn.dat",
            lambda lines: [
                *lines[:7],
                "",
                "# revised",
                *(f"{line} # ok" for line in lines[7:]),
                "\x1a",
            ],
        ),
        ("cn.dat", lambda lines: lines[:5] + [line + " 0 0" for line in lines[5:]]),
        ("cn.dat", lambda lines: lines[:5] + [wrapped(line) for line in lines[5:]]),
        ("cn.dat", lambda lines: [line.replace(" ", ", ") for line in lines]),
        ("cn.dat", replace(1, "")),
        ("nm.dat", lambda lines: [*lines[:4], "2", lines[5]]),
        ("lf.dat", lambda lines: [*lines[:4], "3", "1"]),
        ("pf.dat", lambda lines: [*lines[:4], "5", *["0"] * 30]),
        ("survey.dat", replace(2, "107")),
        (
            "survey.dat",
            lambda lines: [
                *lines[:6],
                " ".join(str(2 * float(w)) for w in lines[6].split()),
                *lines[7:],
            ],
        ),
    ],
)
def test_files_as_people_write_them(folder, name, change):
    edit(folder / name, change)
    assert data_hash(read_stock(folder)) == data_hash(STOCK)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_encodings(folder, encoding):
    path = folder / "survey.dat"
    path.write_bytes(path.read_text().replace("Survey A", "4. kvartal, Nordsjøen").encode(encoding))
    assert read_stock(folder).surveys[0].name == "4. kvartal, Nordsjøen"


LONG_NAMES = {
    "cn": "CANUM",
    "cw": "WECA",
    "sw": "WEST",
    "nm": "NATMOR",
    "mo": "MATPROP",
    "pf": "FPROP",
    "pm": "MPROP",
    "survey": "FLEET",
}


@pytest.mark.parametrize(
    "rename",
    [
        lambda s: f"{LONG_NAMES.get(s, s)}.TXT",
        lambda s: f"cod_{s}.dat",
        lambda s: f"COD{s.upper()}.DAT",
    ],
)
def test_usual_names(folder, rename):
    for path in list(folder.iterdir()):
        path.rename(folder / rename(path.stem))
    assert data_hash(read_stock(folder)) == data_hash(STOCK)


def test_an_index_file_from_another_computer(folder):
    order = ["la", "cn", "cw", "sw", "nm", "mo", "pf", "pm", "fo", "fc", "survey"]
    for number, stem in enumerate(order):
        if (folder / f"{stem}.dat").exists():
            (folder / f"{stem}.dat").rename(folder / f"f{number}.vpa")
    (folder / "index.txt").write_text(
        "Cod\n1\n" + "".join(f"C:\\wg\\My data\\F{n}.VPA\n" for n in range(11))
    )
    assert (
        data_hash(read_stock(folder))
        == data_hash(read_stock(folder / "index.txt"))
        == data_hash(STOCK)
    )


def test_optional_files_missing_values_and_a_late_survey(folder):
    for stem in ("lf", "lw", "dw", "pf", "pm", "sw"):
        (folder / f"{stem}.dat").unlink()
    edit(folder / "cn.dat", replace(8, "-1 -1 NA NA -1 -1"))
    edit(
        folder / "survey.dat",
        lambda lines: [*lines, "Eggs", "2024 2025", "1 1 0 0", "-1 -1", "1 5", "2 8"],
    )
    stock = read_stock(folder)
    assert np.isnan(stock.catch[[2, -1]]).all()
    assert (stock.years[-1], stock.catch_years[1], stock.surveys[2].ages) == (2025, 2024, ())
    assert stock.surveys[2].values[-2:, 0].tolist() == [5, 4]
    for said in ("No stock weight", "carried forward to 2025", "declares 2 fleets"):
        assert any(said in note for note in stock.notes)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (
            "cn.dat",
            lambda lines: lines[:-3],
            r"cn.dat, line 32: the data end after 27 of 30 rows.*truncated",
        ),
        ("cn.dat", lambda lines: lines[:3], r"cn.dat, line 3.*truncated"),
        ("cn.dat", lambda lines: [*lines[:-1], "1 2"], r"cn.dat, line 35: 2 values.*6"),
        ("cn.dat", replace(9, "1 2 3x 4 5 6"), r"cn.dat, line 9: '3x' is not a number"),
        ("cn.dat", replace(9, "1 2 abc 4 5 6"), r"cn.dat, line 9: 'abc' is not a number"),
        ("cn.dat", replace(35, "x y z 4 5 6"), r"cn.dat, line 35: 'x' is not a number"),
        (
            "cn.dat",
            replace(9, "1 2 3 400 4 5 6"),
            r"cn.dat, line 9: 7 values where the other rows have 6",
        ),
        ("cn.dat", replace(3, "1995 2023"), r"cn.dat, line 35.*more rows"),
        ("cn.dat", replace(5, "4"), r"cn.dat, line 5: the layout code is 4"),
        (
            "nm.dat",
            replace(3, "1996 2025"),
            r"nm.dat, line 3.*1996-2025.*cn.dat, line 3.*1995-2024",
        ),
        ("mo.dat", replace(4, "0 5"), r"mo.dat, line 3-4.*ages 0-5.*cn.dat.*1-6"),
        ("mo.dat", replace(6, "0 10 50 100 100 100"), r"mo.dat, line 6.*between 0 and 1"),
        ("nm.dat", replace(6, "0.2 NA 0.2 0.2 0.2 0.2"), r"nm.dat, line 6.*age 2 in 1995"),
        ("sw.dat", replace(6, "0,2 1,1 2 3 4 5"), r"sw.dat, line 6.*decimal point"),
        ("survey.dat", lambda lines: lines[:-2], r"survey.dat, line 56.*22 of 24 rows"),
        (
            "survey.dat",
            replace(9, "1 2 three 4 5 6"),
            r"survey.dat, line 9: 'three' is not a number",
        ),
        ("survey.dat", replace(5, "1 1 3 4"), r"survey.dat, line 5.*fractions of the year"),
    ],
)
def test_faults_name_file_line_and_cause(folder, name, change, message):
    edit(folder / name, change)
    with pytest.raises(InputError, match=message):
        read_stock(folder)


def test_two_candidates_are_both_named_and_a_needed_file_is_asked_for(folder):
    shutil.copy(folder / "cn.dat", folder / "CANUM")
    with pytest.raises(InputError, match="both CANUM and cn.dat"):
        read_stock(folder)
    (folder / "CANUM").unlink()
    (folder / "nm.dat").unlink()
    with pytest.raises(InputError, match="no natural mortality.*NATMOR"):
        read_stock(folder)


def random_frames(seed):
    random = np.random.default_rng(seed)
    years, ages = (
        1950 + np.arange(random.integers(4, 30)),
        random.integers(3) + np.arange(random.integers(2, 9)),
    )

    def frame(rows=years, columns=ages, holes=0.0):
        values = random.lognormal(0, 6, (len(rows), len(columns)))
        return pd.DataFrame(
            np.where(random.uniform(size=values.shape) < holes, np.nan, values), rows, columns
        )

    surveys = {
        "=1+1 Ω": (frame(years[1:], ages[1:], 0.2), random.uniform()),
        "eggs": (frame()[ages[0]], 0.0),
    }
    return {
        "catch": frame(holes=0.2),
        "natural_mortality": 0.2,
        "maturity": frame().clip(0, 1),
        "stock_weight": frame(),
        "surveys": surveys,
    }


@pytest.mark.parametrize("seed", range(20))
def test_frames_files_and_a_long_table_give_the_same_stock(tmp_path, seed):
    stock = read_stock(random_frames(seed))
    write_lowestoft(stock, tmp_path / "files")
    assert data_hash(read_stock(tmp_path / "files")) == data_hash(stock)
    tables = [
        (name, "", "", stock.ages, values)
        for name, values in ({"catch": stock.catch} | stock.biology).items()
    ]
    tables += [("survey", s.name, s.timing, s.ages or [""], s.values) for s in stock.surveys]
    rows = [
        (quantity, fleet, timing, year, age, value)
        for quantity, fleet, timing, ages, values in tables
        for year, row in zip(stock.years, values, strict=True)
        for age, value in zip(ages, row, strict=True)
    ]
    pd.DataFrame(rows, columns=["quantity", "fleet", "timing", "year", "age", "value"]).to_csv(
        tmp_path / "long.csv", index=False
    )
    assert data_hash(read_stock(tmp_path / "long.csv")) == data_hash(stock)
    with pytest.raises(InputError, match="exists"):
        write_lowestoft(stock, tmp_path / "files")
