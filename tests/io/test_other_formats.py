"""Files of other programs are refused by name, with what to export."""

import bz2
import gzip
import lzma
import struct

import pytest

import fishassim as fa
from fishassim.fitting.request import prepare

ASAP = "# Number of Years\n3\n# First year\n2020\n# Number of Ages\n4\n0.2 0.2 0.2 0.2\n"
FILES = {
    "stock.dat": ("# ASAP VERSION 3.0\n# a made-up stock\n" + ASAP, "an ASAP"),
    "bare.DAT": (ASAP.replace("\n", "  \r\n"), "an ASAP"),
    "data.ss": ("#V3.30\n#C made up\n2020 #_StartYr\n2022 #_EndYr\n1 #_Nseas\n", "a Stock Synth"),
    "old.dat": ("#C made up\r\n1971 #_styr\r\n2001 #_endyr\r\n", "a Stock Synth"),
    "starter.ss": ("#V3.30.21;_safe\ndata.ss\ncontrol.ss\n0 # 0=use init\n", "a Stock Synth"),
}
RDS = b"X\n" + struct.pack(">5id", 2, 0, 0, 14, 1, 0.5)


@pytest.mark.parametrize("command", ["assess", "calibrate"])
@pytest.mark.parametrize("name", FILES)
def test_asap_and_stock_synthesis(tmp_path, command, name):
    text, program = FILES[name]
    (tmp_path / name).write_bytes(text.encode())
    with pytest.raises(fa.InputError, match=f"{name} is {program}.*export"):
        prepare(command, tmp_path / name)


def test_a_folder_of_such_files(tmp_path):
    (tmp_path / "data.ss").write_text(FILES["data.ss"][0])
    with pytest.raises(fa.InputError, match="data.ss is a Stock Synthesis file"):
        prepare("assess", tmp_path)


@pytest.mark.parametrize("title", ["# ASAP VERSION 3.0", "#V3.30 Stock Synthesis"])
def test_a_table_that_was_exported_from_them_is_read(tmp_path, title):
    rows = "".join(f"{2000 + n},{50 + n},{9 - n}\n" for n in range(8))
    (tmp_path / "out.csv").write_text(f"{title}\nyear,catch,index\n{rows}")
    assert len(prepare("calibrate", tmp_path / "out.csv").data.years) == 8


@pytest.mark.parametrize("command", ["calibrate", "observe"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("content", [RDS, b"RDX3\n" + RDS, b"A\n3\n262658\n197888\n"], ids=range(3))
def test_an_r_file_under_any_name(tmp_path, command, pack, content):
    (tmp_path / "input").write_bytes(pack(content))
    with pytest.raises(fa.InputError, match="is an R data file.*write.csv.*obsC"):
        prepare(command, tmp_path / "input")


def test_assess_knows_an_r_file_by_its_content(tmp_path):
    (tmp_path / "fit.bak").write_bytes(gzip.compress(RDS))
    with pytest.raises(fa.InputError, match="holds no SAM fit"):
        prepare("assess", tmp_path / "fit.bak")


def test_a_compressed_table_is_no_r_file(tmp_path):
    (tmp_path / "catch.csv.gz").write_bytes(gzip.compress(b"year,catch\n2000,1\n"))
    with pytest.raises(fa.InputError, match="compressed with gzip. Unpack"):
        prepare("calibrate", tmp_path / "catch.csv.gz")
