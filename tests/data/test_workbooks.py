"""Workbooks in all three formats, each written by a library that has nothing to do with ours."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import trcrpdb
from trcrpdb.data import excel_output
from trcrpdb.data.importing import archives

from .test_importing import TABLE, imported

HEADER = ["day", "shop", "code", "units", "price"]
ROWS = [[date.fromisoformat(day), *rest] for day, *rest in TABLE]


def xlsx(merged=(), hidden=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(file)
    return file.getvalue()


def xls(**sheets):
    book, file, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(line, place, cell, *[dated] * isinstance(cell, date))
    book.save(file)
    return file.getvalue()


def ods(**sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine="odf") as book:
        for name, rows in sheets.items():
            frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
            frame.to_excel(book, sheet_name=name, header=False, index=False)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(book, part, old, new):
    archive = zipfile.ZipFile(io.BytesIO(book))
    members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[part]
    return zipped(members | {part: members[part].replace(old, new, 1)})


@pytest.mark.parametrize("write", [xlsx, xls, ods])
class TestEachFormat:
    def test_a_plain_sheet_needs_no_word(self, tmp_path, write):
        result = imported(tmp_path, write(Sales=[HEADER, *ROWS]))
        assert repr(result) == repr((HEADER, TABLE, ""))

    def test_titles_margins_and_footnotes_are_skipped(self, tmp_path, write):
        rows = [[], ["Sales, 2020"], ["in euros"], [], HEADER, *ROWS, [], ["Source: our tills"]]
        names, table, said = imported(tmp_path, write(Sales=[[None, *row] for row in rows]))
        assert (names, table) == (HEADER, TABLE)
        assert "skipped: 2, 3, 10." in said

    def test_a_sheet_of_notes_is_passed_over_and_named(self, tmp_path, write):
        data = [["x", "y"], *([n, n] for n in range(20))]
        book = write(Notes=[["Made in", 2020]], Data=data, Other=[["z"], [7]], Blank=[])
        _, rows, said = imported(tmp_path, book)
        assert len(rows) == 20
        assert "The sheet Data was read, and not Notes, Other." in said
        assert imported(tmp_path, book, "SHEET 'other'") == (["z"], [(7,)], "")
        with pytest.raises(trcrpdb.ProgrammingError, match="Did you mean Data"):
            imported(tmp_path, book, "SHEET 'Date'")

    def test_a_number_is_never_read_with_a_decimal_comma(self, tmp_path, write):
        book = write(S=[["typed", "spelled"], [1.234, "2,5"], [5.678, "1.234,5"]])
        for options in ("", "DECIMAL ','"):
            assert imported(tmp_path, book, options)[1] == [(1.234, 2.5), (5.678, 1234.5)]
        with pytest.raises(trcrpdb.DataError, match="could be"):
            imported(tmp_path, write(S=[["typed", "spelled"], [1.5, "1,234"]]))

    def test_any_damage_is_an_error_of_ours(self, tmp_path, write, rng, capfd):
        book, refused = write(Sales=[HEADER, *ROWS]), 0
        for place in rng.integers(8, len(book) - 8, size=40):
            for content in (book[:place], book[:place] + b"\x7f" * 2 + book[place + 2 :]):
                try:
                    imported(tmp_path, content)
                except trcrpdb.Error:
                    refused += 1
        assert refused > 30


def test_times_keep_one_spelling_and_lose_the_error_of_a_float(tmp_path):
    moments = [datetime(2020, 1, 1), datetime(2020, 1, 1, 0, 59, 59, 999000)]
    rows = [[at, time(6, 5), timedelta(hours=26), True] for at in moments]
    assert imported(tmp_path, xlsx(S=[["at", "clock", "took", "on"], *rows]))[1] == [
        ("2020-01-01 00:00:00", "06:05:00", "26:00:00", 1),
        ("2020-01-01 01:00:00", "06:05:00", "26:00:00", 1),
    ]


def test_dates_across_the_top_are_unpivoted(tmp_path):
    book = xlsx(S=[["shop", date(2020, 1, 1), date(2020, 2, 1)], ["a", 1, 2]])
    assert imported(tmp_path, book, "UNPIVOT")[1] == [
        ("a", "2020-01-01", 1),
        ("a", "2020-02-01", 2),
    ]


def test_a_merged_label_is_each_rows_and_a_merged_amount_counts_once(tmp_path):
    book = xlsx(["A2:A3", "C2:C3"], S=[["shop", "year", "rent"], ["a", 2020, 9], [None, 2021]])
    assert imported(tmp_path, book)[1] == [("a", 2020, 9), ("a", 2021, None)]


def test_an_error_is_null_and_is_named(tmp_path):
    _, rows, said = imported(tmp_path, xlsx(S=[["x", "y"], [1, 2], [3, "#DIV/0!"]]))
    assert rows == [(1, 2), (3, None)]
    assert "#DIV/0! on line 3" in said


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    book = xlsx(hidden=["Old"], Old=[["x"], [1], [2]], New=[["x"], [3]])
    assert imported(tmp_path, book)[1:] == ([(3,)], "")
    assert imported(tmp_path, book, "SHEET 'Old'")[1] == [(1,), (2,)]


SMALL, PART = [["x"], [1]], "xl/worksheets/sheet1.xml"
REPEATED = b"""<table:table-row table:number-rows-repeated="1000000"><table:table-cell
    table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>
    </table:table-row></table:table>"""


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edited(xlsx(S=SMALL), PART, b'r="A2"', b'r="XFD1048576"'), "row 1,048,576"),
        (lambda: edited(ods(S=SMALL), "content.xml", b"</table:table>", REPEATED), "span over"),
        (lambda: edited(xlsx(S=SMALL), PART, b"<row", b"<a>" * 99 + b"<row"), "nested over 64"),
        (
            lambda: edited(xlsx(S=SMALL), PART, b"<work", b'<!DOCTYPE a [<!ENTITY b "c">]><work'),
            "entities",
        ),
        (lambda: edited(xlsx(S=SMALL), PART, b"</row>", b"</wor>"), "damaged workbook"),
        (lambda: xlsx(S=[]), "no sheet that has any cells"),
        (lambda: zipped({"sales.csv": "x\n1\n"}), "a zip archive of sales.csv.*Unzip it"),
        (lambda: zipped({"word/document.xml": "<a/>"}), "a document"),
        (lambda: zipped({"xl/workbook.bin": ""}), "Save it as .xlsx"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, make, message):
    with pytest.raises(trcrpdb.DataError, match=message):
        imported(tmp_path, make())


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MOST_BYTES", 1 << 20)
    with pytest.raises(trcrpdb.DataError, match="unpacks to over 1 MB"):
        imported(tmp_path, edited(xlsx(S=SMALL), PART, b"<row", b" " * (1 << 20) + b"<row"))


def test_blank_cells_that_only_have_a_style_do_not_count(tmp_path):
    styled = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert imported(tmp_path, edited(xlsx(S=SMALL), PART, b"</sheetData>", styled))[1] == [(1,)]


def exported(db, path, *cells):
    db.execute(f"SELECT {', '.join(['? AS `=a`'] * len(cells))}", cells).to_excel(path)
    header, row = openpyxl.load_workbook(path).active.iter_rows()
    assert {(cell.value, cell.data_type) for cell in header} == {("=a", "s")}
    assert not any(cell.hyperlink for cell in row)
    return [(cell.value, cell.data_type) for cell in row]


def test_exported_text_stays_text(db, tmp_path):
    texts = ["=1+1", "{=A1}", "@a", "007", "1e3", "2020-01-01", "http://a.invalid", " a ", "#N/A"]
    texts += ["<r><t>a</t></r>", "<r>&</r>"]
    assert exported(db, tmp_path / "a.xlsx", *texts) == [(text, "s") for text in texts]


def test_exported_numbers_keep_their_digits(db, tmp_path):
    assert exported(db, tmp_path / "a.xlsx", -5, 0.1, None, 2**60 + 1, 1e999, b"\0") == [
        *((-5, "n"), (0.1, "n"), (None, "n")),
        *((str(2**60 + 1), "s"), ("inf", "s"), ("AA==", "s")),
    ]


@settings(max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from([*"a<>&'\"=\n\r\t\x01é", "_x0041_", "😀"]), max_size=6))
def test_text_comes_back_from_an_export(tmp_path, pieces):
    text, path = f"a{''.join(pieces)}z", tmp_path / "a.xlsx"
    trcrpdb.connect().execute("SELECT ? AS name, 1.5 AS x", (text,)).to_excel(path)
    assert imported(tmp_path, path.read_bytes())[:2] == (["name", "x"], [(text, 1.5)])


def test_what_a_sheet_cannot_hold_is_refused_and_the_old_file_stays(db, tmp_path, monkeypatch):
    (path := tmp_path / "a.xlsx").write_text("old")
    with pytest.raises(trcrpdb.DataError, match="over 32,767 characters"):
        db.execute("SELECT ?", ("a" * 40_000,)).to_excel(path)
    monkeypatch.setattr(excel_output, "_MOST_ROWS", 2)
    with pytest.raises(trcrpdb.DataError, match="at most 2 rows"):
        db.execute("VALUES (1), (2), (3)").to_excel(path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]
