import gzip
import warnings

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import trcrpdb

CLEAN = """day,shop,code,units,price
2020-01-13,Zürich,007,1200,1000.5
2020-01-14,NA,12,,2.25
2020-02-01,Malmö,7,3,
"""
TABLE = [
    ("2020-01-13", "Zürich", "007", 1200, 1000.5),
    ("2020-01-14", "NA", "12", None, 2.25),
    ("2020-02-01", "Malmö", "7", 3, None),
]


def imported(tmp_path, content, options=""):
    """The column names, the rows, and whatever was said."""
    path, db = tmp_path / "a", trcrpdb.connect()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", trcrpdb.Warning)
        try:
            db.execute(f"CREATE TABLE t FROM ? ({options})", (path,))
        except trcrpdb.Error:
            assert db.execute("SELECT * FROM sqlite_schema").fetchall() == []
            raise
    cursor = db.execute("SELECT * FROM t")
    return (
        [column[0] for column in cursor.description],
        cursor.fetchall(),
        " ".join(str(w.message) for w in said),
    )


def with_dates(*spellings):
    text = CLEAN
    for iso, spelling in zip(("2020-01-13", "2020-01-14", "2020-02-01"), spellings, strict=True):
        text = text.replace(iso, spelling)
    return text


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "gzipped tabs": gzip.compress(CLEAN.replace(",", "\t").encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1000.5", '"$1,000.50"'),
    "European thousands": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1200", "1.200")
    .replace("1000", "1 000"),
    "padding": CLEAN.replace(",", " , ").replace("\n", "  \n"),
    "empty rows and columns": "\n"
    + CLEAN.replace("\n", ",,\n,,,,,,\n\n")
    .replace("shop,", "shop,,")
    .replace("h,", "h,,")
    .replace("NA,", "NA,,")
    .replace("ö,", "ö,,"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},").replace(",\n", f",{word}\n")
        for word in ("NA", "N/A", "X", "#N/A")
    },
    "day first": with_dates("13/01/2020", "14/1/2020", "1/2/2020"),
    "month first": with_dates("1/13/20", "1/14/20", "2/1/20"),
    "dots": with_dates("13.01.2020", "14.01.2020", "01.02.2020"),
    "month names": with_dates("13-Jan-2020", '"Tuesday, January 14, 2020"', "1st Feb 2020"),
    "slashes": with_dates("2020/01/13", "2020/1/14", "2020/2/1"),
}
SAME_AND_SAID = {
    "Windows-1252": (CLEAN.encode("cp1252"), "read as Windows-1252"),
    "titles": ("Sales, by day\nExported 2020,,,,\n\n" + CLEAN, "skipped: 1, 2."),
    "separator line": ("sep=;\n" + CLEAN.replace(",", ";"), "skipped: 1."),
    "footnote": (CLEAN + "\nSource: the till\n", "skipped: 6."),
    "repeated header": (
        CLEAN.replace("2020-02", "day,shop,code,units,price\n2020-02"),
        "skipped: 4.",
    ),
    "short row": (CLEAN.replace("3,\n", "3\n"), "end early, and got NULLs: 4."),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_with_nothing_to_say(tmp_path, name):
    names, rows, said = imported(tmp_path, SAME[name])
    assert (names, repr(rows), said) == (["day", "shop", "code", "units", "price"], repr(TABLE), "")


@pytest.mark.parametrize("name", SAME_AND_SAID)
def test_the_same_table_and_what_was_assumed(tmp_path, name):
    _, rows, said = imported(tmp_path, SAME_AND_SAID[name][0])
    assert rows == TABLE
    assert SAME_AND_SAID[name][1] in said


def test_parquet(tmp_path):
    frame = pd.DataFrame(TABLE, columns=list("abcde")).astype({"a": "datetime64[ns]", "d": "Int64"})
    assert repr(imported(tmp_path, frame.to_parquet())[1]) == repr(TABLE)
    with pytest.raises(trcrpdb.DataError, match="damaged Parquet"):
        imported(tmp_path, frame.to_parquet()[:-20])


def test_repeated_and_blank_headers(tmp_path):
    names, _, said = imported(tmp_path, ",x,X,x_2\n1,2,3,4\n")
    assert names == ["column_1", "x", "X_3", "x_2"]
    assert "column 3 became X_3" in said


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("d,x\n03/04/2020,1\n", {"DATES DMY": "2020-04-03", "DATES MDY": "2020-03-04"}),
        ('x,y\n"1,234",1\n', {"DECIMAL '.'": 1234, "DECIMAL ','": 1.234}),
        ("x;y\n1.234;1\n", {"DECIMAL '.'": 1.234, "DECIMAL ','": 1234}),
    ],
)
def test_what_is_ambiguous_names_its_option(tmp_path, text, readings):
    with pytest.raises(trcrpdb.DataError, match="line 2, could be .*" + ".*".join(readings)):
        imported(tmp_path, text)
    assert {option: imported(tmp_path, text, option)[1][0][0] for option in readings} == readings


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (
            "y,w,x\n2014,53,1\n2015,1,2\n",
            "TIME FROM (y, w) AS CDC WEEKS",
            [("2015-01-03", 1), ("2015-01-10", 2)],
        ),
        (
            "y,w,x\n2015,53,1\n2016,1,2\n",
            "TIME FROM (y, w) AS ISO WEEKS",
            [("2016-01-03", 1), ("2016-01-10", 2)],
        ),
        (
            "w,x\n1997.40,1\n1998.04,2\n",
            "TIME FROM (w) AS CDC WEEKS",
            [("1997-10-04", 1), ("1998-01-31", 2)],
        ),
        ("w,x\n2020-W01,1\n", "TIME FROM (w) AS ISO WEEKS", [("2020-01-05", 1)]),
        (
            "d;t;x\n13/03/2004;18.00.00;-200,0\n",
            "TIME FROM (d, t), MISSING (-200)",
            [("2004-03-13 18:00:00", None)],
        ),
        ("y,m,x\n2020,Feb,1\n", "TIME FROM (y, m)", [("2020-02", 1)]),
        ("y,m,d,h,x\n2020,2,3,4,1\n", "TIME FROM (y, m, d, h)", [("2020-02-03 04:00:00", 1)]),
        ("at,x\n1/13/2020 6:05 PM,1\n", "", [("2020-01-13 18:05:00", 1)]),
        ("at,x\nJan 2020,(5)\nFeb 2020,\u22123\n", "", [("2020-01", -5), ("2020-02", -3)]),
        ("land,1999,2000\nChad,1,\n", "UNPIVOT", [("Chad", 1999, 1), ("Chad", 2000, None)]),
        ("x,y\nkg,m\n1,2\n", "SKIP 1, TEXT (x)", [("1", 2)]),
        ("1|2\n", "HEADER NONE, DELIMITER '|'", [(1, 2)]),
        ("9,9\n1,2\n3,4\n", "HEADER 2", [(3, 4)]),
        ("x\n1\n\n3\n\n", "", [(1,), (None,), (3,)]),
        ("x\nPłock\n".encode("cp1250"), "ENCODING 'cp1250'", [("Płock",)]),
    ],
)
def test_options_and_spellings(tmp_path, text, options, rows):
    assert imported(tmp_path, text, options)[1] == rows


def test_a_stray_word_is_reported_and_never_a_zero(tmp_path):
    _, rows, said = imported(tmp_path, "x,y\n1,1\n2,2\noops,3\n4,4\n")
    assert rows[2] == ("oops", 3)
    assert "x has 'oops' on line 4" in said


def test_evidence_from_a_later_batch_counts(tmp_path):
    rows = imported(tmp_path, "k,x\n" + "1,2\n" * 120_000 + "007,2.5\n")[1]
    assert repr((rows[0], rows[-1])) == repr((("1", 2.0), ("007", 2.5)))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", "", "is empty"),
        ("a,b\n1,2\n1,2,3\n", "", "Line 3 .* has 3 cells"),
        ("1,2\n3,4\n", "", "HEADER NONE"),
        ("x\n1,5\n2,5\n", "", "Line 2 .* has 2 cells"),
        ('a,b\n1,"2\n3,4\n', "", "quote that is never closed"),
        (b"PK\x03\x04....", "", "damaged workbook"),
        (gzip.compress(CLEAN.encode())[:-9], "", "damaged gzip"),
        (CLEAN.encode() + b"\xe9", "", "UTF-8 but for 1 bytes"),
        (CLEAN, "ENCODING 'zip'", "no text encoding"),
        (CLEAN, "UNPIVOT", "named by years"),
        ("y,w\n2015,53\n", "TIME FROM (y, w) AS CDC WEEKS", "Row 1 has 2015, 53"),
    ],
)
def test_a_bad_file_is_explained_and_leaves_no_table(tmp_path, content, options, message):
    with pytest.raises(trcrpdb.Error, match=message):
        imported(tmp_path, content, options)


def test_a_missing_file_is_named_unless_it_is_not_needed(db):
    with pytest.raises(trcrpdb.OperationalError, match=r"Cannot read nowhere\.csv"):
        db.execute("CREATE TABLE t FROM 'nowhere.csv'")
    db.executescript("CREATE TABLE t (a); CREATE TABLE IF NOT EXISTS t FROM 'nowhere.csv'")


PIECES = [
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    "\r",
    '"',
    "a",
    "b",
    "1",
    "007",
    "1,5",
    ".",
    "-",
    "NA",
    "1/2/20",
    "2020",
    "Jan",
    " ",
    "\0",
    "é",
    "1e999",
    "9" * 30,
]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=400)
@given(
    st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    st.sampled_from(
        ["", "HEADER NONE", "HEADER 2", "UNPIVOT", "TIME FROM (a, b)", "TIME FROM (a) AS ISO WEEKS"]
    ),
)
def test_any_file_gives_a_table_or_one_of_our_errors(tmp_path, content, options):
    try:
        names, rows, _ = imported(tmp_path, content, options)
    except trcrpdb.Error:
        return
    assert all(names)
    assert all(len(row) == len(names) for row in rows)


@pytest.mark.parametrize(
    ("usual", "last", "stored"),
    [
        ("{}.25", "1e-05", 1e-05),
        ("{}.25", "NA", None),
        ("{}", "2.5", 2.5),
        ("{}", "2,5", 2.5),
        ("{}", "1_000", "1_000"),
        ("2020-01-01 00:{:02}", "31 Jan 2020", "2020-01-31"),
    ],
)
@pytest.mark.filterwarnings("ignore::trcrpdb.Warning")
def test_an_unusual_cell_after_batches_of_usual_ones(
    db, tmp_path, monkeypatch, usual, last, stored
):
    monkeypatch.setattr("trcrpdb.data.importing.files.BATCH_CELLS", 20)
    cells = [*map(usual.format, range(50)), last]
    (tmp_path / "a.csv").write_text("x;y\n" + "".join(f"{cell};a\n" for cell in cells))
    db.execute("CREATE TABLE t FROM ?", (tmp_path / "a.csv",))
    values = [value for (value,) in db.execute("SELECT x FROM t")]
    assert (values[7], values[-1]) == (cells[7] if ":" in usual else float(cells[7]), stored)


def test_a_column_of_crosses_and_blanks_keeps_its_crosses(tmp_path):
    _, rows, _ = imported(tmp_path, "day,offer,withheld\n2020-01-01,x,X\n2020-01-02,,X\n")
    assert rows == [("2020-01-01", "x", None), ("2020-01-02", None, None)]


def test_an_option_that_has_no_effect_is_named(tmp_path):
    _, rows, said = imported(tmp_path, "day,x\n01.02.2020,1\n", "DATES MDY")
    assert rows == [("2020-02-01", 1)]
    assert "in spite of DATES MDY" in said
    assert not imported(tmp_path, "day,x\n01/02/2020,1\n", "DATES MDY")[2]
    parquet = pd.DataFrame({"x": [1, 2]}).to_parquet()
    assert imported(tmp_path, parquet, "SKIP 1, TEXT (x)")[2].endswith("no effect: SKIP, TEXT.")


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        ("Jan 29|Jan 30|Jan 31|Feb 01|Feb 02", "Jan 29"),
        ("Jan 01|Jan 02|Jan 03|Jan 04", "Jan 01"),
        ("Nov 21|Dec 21|Jan 22|Feb 22", "2021-11"),
        ("Dec-19|Dec-20|Dec-21|Dec-22", "2019-12"),
    ],
)
def test_days_with_no_year_are_not_taken_for_months(tmp_path, cells, first):
    _, rows, said = imported(tmp_path, "day,x\n" + cells.replace("|", ",1\n") + ",1\n")
    assert rows[0][0] == first
    assert ("no year" in said) == first.startswith("Jan")


def test_mixed_currencies_get_a_warning(tmp_path):
    assert "mixes $ and €" in imported(tmp_path, "step,x\n1,$5\n2,€6\n")[2]
    assert not imported(tmp_path, "step,x\n1,$5\n2,$6\n")[2]


@pytest.mark.parametrize("line", ["```json", "// exported today"])
def test_json_under_a_stray_line_is_not_read_as_text(tmp_path, line):
    with pytest.raises(trcrpdb.DataError, match="looks like JSON under"):
        imported(tmp_path, line + '\n[{"day": "2020-01-01", "x": 1}]\n')
