"""R's files, and the SAM fits in them. The files were written by R, with saved_fits/make.R."""

import bz2
import gzip
import lzma
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_from_json, data_hash, data_to_json
from fishassim.io.stocks.r_data import read_r_data
from fishassim.limits import LIMITS

SAVED = Path(__file__).parents[2] / "families" / "catch_at_age" / "saved_fits"
UNPACK = {"fleets.RData": bz2.decompress, "errors.rds": lzma.decompress}
RDS = b"X\n" + struct.pack(">3i", 2, 0, 0)
ONE_NUMBER = RDS + struct.pack(">2id", 14, 1, 0.5)


def test_compact_vectors_and_values_behind_code_are_read():
    others = read_r_data(SAVED / "several.Rda")["others"]
    np.testing.assert_array_equal(others["counted"].vector, np.arange(1, 1001))
    assert others["text"].strings == ["1", "2", "3"]
    assert "logSdLogN" in others.items[0]["obj"]["env"]["map"].names


def test_several_fits_are_listed_and_one_is_chosen():
    with pytest.raises(fa.InputError, match=r"the fits biology, others\$1.*fit=biology"):
        fa.read_stock(SAVED / "several.Rda")
    stock = fa.read_stock(SAVED / "several.Rda", fit="others$1")
    assert stock.fleet_names == ["catch 1", "catch 2", "catch sum", "Spring", "Autumn"]


@pytest.mark.parametrize("name", UNPACK)
def test_any_case_and_no_compression_give_the_same_stock_which_is_stored_whole(tmp_path, name):
    plain = tmp_path / name.upper()
    plain.write_bytes(UNPACK[name]((SAVED / name).read_bytes()))
    stock = fa.read_stock(SAVED / name)
    assert data_hash(fa.read_stock(plain)) == data_hash(stock)
    assert data_to_json(data_from_json(data_to_json(stock))) == data_to_json(stock)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_streams_that_follow_one_another_are_one_file(tmp_path, pack):
    whole = lzma.decompress((SAVED / "errors.rds").read_bytes())
    (tmp_path / "fit.rds").write_bytes(pack(whole[:500]) + pack(whole[500:]) + bytes(4))
    assert data_hash(fa.read_stock(tmp_path / "fit.rds")) == data_hash(
        fa.read_stock(SAVED / "errors.rds")
    )


def test_a_configuration_replaces_the_saved_one_and_keeps_what_it_can_of_the_map(tmp_path):
    (tmp_path / "model.cfg").write_text("$corFlag\n0 0\n$fbarRange\n1 3\n")
    request = prepare("assess", SAVED / "fleets.RData", sam_config=tmp_path / "model.cfg")
    assert (request.settings.fbar, request.settings.recruitment) == ("1-3", "random-walk")
    assert list(request.settings.priors) == ["survival_sd[2-5]"]
    assert any("f_correlation[catch 2]" in note for note in request.data.notes)


def test_all_that_is_not_supported_is_named_at_once(tmp_path):
    keys = "$fracMixF\n0.1\n$stockRecruitmentModelCode\n62\n$odd\n3\n$initState\n0\n$new\n-1 NA\n"
    (tmp_path / "model.cfg").write_text(keys)
    with pytest.raises(fa.InputError, match="fracMixF.*odd.*stockRecruitmentModelCode") as raised:
        prepare("assess", "example-stock", sam_config=tmp_path / "model.cfg")
    assert "initState" not in str(raised.value)
    assert "new" not in str(raised.value).partition("supported")[2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ONE_NUMBER, "holds no SAM fit"),
        (b"RDA3\nA\n3\n", "usual format"),
        (b"", "usual format"),
        (gzip.compress(RDS + struct.pack(">2i", 14, 600) + bytes(4800))[:-20], "cut short"),
        # R loads the next two.
        (gzip.compress(ONE_NUMBER)[:-4], "lacks its checksum"),
        (gzip.compress(ONE_NUMBER)[:-8] + bytes(8), "lacks its checksum or fails it"),
        (b"X\n" + struct.pack(">3i", 4, 0, 0), "version 4 of R's format"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (RDS + struct.pack(">2i", 14, 2**31 - 1), "cut short"),
        (RDS + struct.pack(">2i", 19, 1) * 5000, "too deeply"),
        (gzip.compress(bytes(2_000_000)), "unpacks to over"),
    ],
    ids=range(11),
)
def test_files_without_a_fit(tmp_path, monkeypatch, content, message):
    monkeypatch.setitem(LIMITS, "bytes unpacked", 1_000_000)
    (tmp_path / "fit.rds").write_bytes(content)
    with pytest.raises(fa.InputError, match=message):
        fa.read_stock(tmp_path / "fit.rds")


@pytest.mark.parametrize("name", UNPACK)
def test_seeded_damage_gives_our_error_or_a_stock_quickly_and_in_little_memory(name):
    words = [sys.executable, "-m", "experiments.fuzz_saved_fits", SAVED / name, "40"]
    done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert done.returncode == 0, done.stderr
    refused, seconds, megabytes = map(float, done.stdout.split())
    assert 0 < refused < 40
    assert seconds < 5
    assert megabytes < 100
