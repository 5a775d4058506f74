"""Files that are not tables, and tables that are not what they seem."""

import bz2
import gzip
import lzma
import pickle
import sqlite3

import pytest

import trcrpdb
from trcrpdb.data.importing import kinds

from .test_importing import CLEAN, TABLE, imported


def database():
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE t (x)")
    content = db.serialize()
    db.close()
    return content


OTHERS = {
    "a PDF": b"%PDF-1.7\n1 0 obj\n",
    "a picture": b"\x89PNG\r\n\x1a\n",
    "an SQLite database.*ATTACH": database(),
    "a compressed file": bz2.compress(CLEAN.encode()),
    "a compressed file.*Unpack": lzma.compress(CLEAN.encode()),
    "a compressed.*inside": gzip.compress(gzip.compress(CLEAN.encode())),
    "a saved Python object": pickle.dumps(TABLE),
    "a web page": "\n<!DOCTYPE html>\n<title>404, not found</title>",
    "a web page.*CSV": "<table border=1><tr><td>1".encode("utf-16"),
    "an XML document": '<?xml version="1.0"?>\n<rows/>',
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\noid sha256:0\n",
    "a binary file": bytes(range(1, 256)) * 9,
    "an Office file with no sheets": b"\xd0\xcf\x11\xe0" + bytes(600),
}


@pytest.mark.parametrize("message", OTHERS)
def test_it_says_what_the_file_looks_like(tmp_path, message):
    with pytest.raises(trcrpdb.DataError, match=f"looks like {message}"):
        imported(tmp_path, OTHERS[message])


@pytest.mark.parametrize("name", ["<DATE>", "<table>", "{x}", "CDF", "BZh", "PK"])
def test_a_header_that_begins_like_something_else_is_a_header(tmp_path, name):
    options = "DELIMITER ','" * (name == "<table>")
    assert imported(tmp_path, f"{name},y\n1,2\n", options)[:2] == ([name, "y"], [(1, 2)])


def test_a_gzip_file_may_be_large_or_swell_much_but_not_both(tmp_path, monkeypatch):
    swelling = gzip.compress(b"x\n" + b"1\n" * 100_000)
    assert len(imported(tmp_path, swelling)[1]) == 100_000
    monkeypatch.setattr(kinds, "_FREE_BYTES", 10)
    assert imported(tmp_path, gzip.compress(CLEAN.encode()))[1] == TABLE
    with pytest.raises(trcrpdb.DataError, match="200 times its size"):
        imported(tmp_path, swelling)


def test_a_text_file_has_no_sheets(tmp_path):
    with pytest.raises(trcrpdb.ProgrammingError, match="Leave SHEET out"):
        imported(tmp_path, CLEAN, "SHEET 'a'")


@pytest.mark.parametrize(
    ("name", "cells", "times"),
    [
        ("month", "43831 43862", ["2020-01-01", "2020-02-01"]),
        ("Date of sale", "43831 NA", ["2020-01-01", None]),
        ("readingTime", "43831 43831.041666667", ["2020-01-01 00:00:00", "2020-01-01 01:00:00"]),
    ],
)
def test_a_spreadsheets_day_numbers_get_a_warning_whose_cure_works(
    db, tmp_path, name, cells, times
):
    (path := tmp_path / "a.csv").write_text(f"{name},x\n" + cells.replace(" ", ",1\n") + ",2\n")
    with pytest.warns(trcrpdb.Warning, match="43831, which is 2020-01-01") as said:
        db.execute("CREATE TABLE t FROM ?", (path,))
    db.execute(str(said[0].message).partition("run: ")[2])
    assert [time for time, _ in db.execute("SELECT * FROM t")] == times


@pytest.mark.parametrize("text", ["month\n202001\n", "date\n20200131\n", "sales\n43831\n"])
def test_other_numbers_get_none(tmp_path, text):
    assert not imported(tmp_path, text)[2]
