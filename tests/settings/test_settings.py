import contextlib
import shutil
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import openpyxl
import pytest

from fishassim import InputError, datasets, read_stock, read_table
from fishassim.families.priors import Slot, prior_text, resolve
from fishassim.fitting.request import prepare
from fishassim.io.stocks.sam_config import read_sam_config
from fishassim.settings.layers import parse_assignments, read_toml
from fishassim.settings.prior_text import Prior, parse_prior

TOML = '# Torsk på Grønland\nbackbone = "kalman"\n[priors]\np1 = "Beta(2, 9)"\n"M[mature]" = 0.25\n'
CONFIGS = Path(__file__).parents[1] / "families" / "catch_at_age" / "sam_configs"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_and_model_cfg_in_any_encoding(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    settings = prepare("calibrate", "ices-cod", tmp_path / "s.toml", {"p1": 0.2}).settings
    assert settings.backbone == "kalman"
    assert settings.priors == {"p1": 0.2, "M": "LogNormal(log(0.2), 0.4)", "M[mature]": 0.25}
    (tmp_path / "m.cfg").write_bytes(
        "# Grønland\r\n$corFlag\r\n 0\r\n$fbarRange\r\n 2 4".encode(encoding)
    )
    found = read_sam_config(tmp_path / "m.cfg", datasets.example_stock())
    assert (found["f_correlation"], found["fbar"]) == ("none", "2-4")


def test_assignments():
    found = parse_assignments(
        ["priors.p1=Beta(2, 8)", "q[a.b]=0.1", 'fleets."Q1.x".sd=["1-2"]', "drift=true", "fbar=2-4"]
    )
    assert found == {
        "priors": {"p1": "Beta(2, 8)"},
        "q[a.b]": 0.1,
        "fleets": {"Q1.x": {"sd": ["1-2"]}},
        "drift": True,
        "fbar": "2-4",
    }


def test_priors_are_parsed_and_never_evaluated(tmp_path):
    assert parse_prior("dist.Normal(-log(2) * 2, scale=1/4)", "x") == Prior(
        "Normal", (-2 * np.log(2),), {"scale": 0.25}
    )
    for text in [
        f"open('{tmp_path}/made', 'w')",
        "Beta(2, 8).mean",
        "9**9**9",
        "[1]",
        "Beta(2,",
        "log(-1)",
        "-" * 400 + "x",
    ]:
        with pytest.raises(InputError, match="cannot be read"):
            parse_prior(text, "p1")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "prior",
    [
        dist.Beta(2, 8),
        dist.InverseGamma(3, 0.1),
        dist.Uniform(0.1, 2),
        dist.TruncatedNormal(0.3, 1, low=0.1),
        dist.StudentT(4, 1, 2),
    ],
)
def test_a_python_prior_survives_as_text(prior):
    again = resolve({"x": Slot(None)}, {"x": prior_text(prior)}).parameters.prior("x")
    assert again.log_prob(0.4) == pytest.approx(float(prior.log_prob(0.4)))


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("$predVarObsLink\n0 0", "predVarObsLink"),
        ("$corFlag\n7", "corFlag"),
        ("$stockRecruitmentModelCode\n50", "stockRecruitmentModelCode"),
        ('$obsLikelihoodFlag\n"LN" "XN" "LN"', "obsLikelihoodFlag"),
        ("$fracMixF\n0.1", "fracMixF"),
        ("$initState\n1", "initState"),
        ("$somethingNew\n1", "somethingNew"),
        ("$maxAge\n9", "maxAge"),
        ("$keyVarObs\n0 0 0", "keyVarObs"),
    ],
)
def test_a_key_that_we_cannot_honour_is_refused_by_name(tmp_path, text, key):
    (tmp_path / "model.cfg").write_text("$minAge\n1\n" + text)
    with pytest.raises(InputError, match=rf"line 3: {key} |{key} \(line 3\)"):
        read_sam_config(tmp_path / "model.cfg", datasets.example_stock())


def damaged(raw, random):
    start = random.integers(len(raw))
    end = start + random.choice([1, 3, 40, len(raw)])
    junk = [b"", random.bytes(3), b"\n", b"-", b'"', b"1e999", b" 9999 ", b",", raw[start:end] * 2][
        random.integers(9)
    ]
    return raw[:start] + junk + raw[end:]


@pytest.mark.parametrize(
    "name",
    ["t.csv", "t.xlsx", "s.toml", "m.cfg", "stock/cn.dat", "stock/survey.dat", "stock/mo.dat"],
)
def test_a_damaged_file_gives_our_error_or_none(tmp_path, name):
    shutil.copytree(CONFIGS / "input", tmp_path / "stock")
    shutil.copy(CONFIGS / "beverton-holt.cfg", tmp_path / "m.cfg")
    (tmp_path / "s.toml").write_text(TOML, encoding="utf-8")
    table = datasets.ices_cod().between(1946, 1952).to_frame()
    table.to_csv(tmp_path / "t.csv", index=False)
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    path, stock = tmp_path / name, read_stock(tmp_path / "stock")
    read = {
        ".toml": lambda: prepare("calibrate", "ices-cod", path),
        ".cfg": lambda: prepare("assess", stock, sam_config=path),
        ".dat": lambda: read_stock(path.parent),
    }.get(path.suffix, lambda: read_table(path))
    raw, random, accepted = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(400):
        path.write_bytes(damaged(raw, random))
        with contextlib.suppress(InputError):
            read()
            accepted += 1
    assert accepted < 350


@pytest.mark.parametrize(("name", "encoding"), [("Улов", "cp1251"), ("渔获量", "gbk")])
def test_a_guessed_code_page_is_reported(tmp_path, caplog, name, encoding):
    for used, notes in (("utf-8", 0), (encoding, 1)):
        (tmp_path / "s.toml").write_bytes(f'sheet = "{name}"'.encode(used))
        read_toml(tmp_path / "s.toml")
        assert caplog.text.count("s.toml is not UTF-8 and was read as") == notes


def test_an_accent_is_read_alike_however_it_was_typed(tmp_path):
    (tmp_path / "s.toml").write_text('classes = ["sma\u030a"]', encoding="utf-8")
    assert read_toml(tmp_path / "s.toml") == {"classes": ["sm\u00e5"]}
