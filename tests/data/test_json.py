"""JSON in its usual forms."""

import gzip
import json

import pandas as pd
import pytest

import trcrpdb
from trcrpdb.data.importing import json_tables

from .test_importing import TABLE, imported

NAMES = ["day", "shop", "code", "units", "price"]
OBJECTS = [{n: v for n, v in zip(NAMES, row, strict=True) if v is not None} for row in TABLE]
LINES = "\n".join(map(json.dumps, OBJECTS))
FRAME = pd.DataFrame(TABLE, columns=NAMES, dtype=object)
FORMS = {
    "an array": json.dumps(OBJECTS),
    "indented, with a mark": "\ufeff" + json.dumps(OBJECTS, indent=2, ensure_ascii=False),
    "UTF-16": json.dumps(OBJECTS, ensure_ascii=False).encode("utf-16"),
    "lines": LINES,
    "lines with blanks": "\r\n" + LINES.replace("\n", "\r\n\r\n") + "\r\n",
    "gzipped lines": gzip.compress(LINES.encode()),
    "wrapped": json.dumps({"status": "ok", "result": {"count": 3, "rows": OBJECTS}}),
    "after a note": json.dumps([{"page": 1}, OBJECTS]),
    "arrays under a header": json.dumps([NAMES, *TABLE]),
    "an array for each column": json.dumps({"hourly": FRAME.to_dict("list"), "zone": "UTC"}),
    **{f"pandas' {way}": FRAME.to_json(orient=way) for way in ("columns", "split", "index")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_table(tmp_path, form):
    assert repr(imported(tmp_path, FORMS[form])) == repr((NAMES, TABLE, ""))


@pytest.mark.parametrize(
    ("text", "options", "names", "rows"),
    [
        ('{"x": 1}\n', "", ["x"], [(1,)]),
        ('[{"a": null}, {"a": {"b": 1, "c": [1, "é"]}}]', "", ["a.b", "a.c"], [(1, '[1, "é"]')]),
        ('{"2020-01-01": {"x": "1.50"}}', "", ["time", "x"], [("2020-01-01", 1.5)]),
        ('[{"on": true, "x": NaN, "k": 1.234}]', "", ["on", "x", "k"], [(1, None, 1.234)]),
        ('[{"id": 12345678901234567890123}]', "", ["id"], [("12345678901234567890123",)]),
        ('[{"x": 1e300}, {"x": -9}]', "MISSING (-9)", ["x"], [(None,)]),
        ('[{"k": "\\ud800a"}]', "", ["k"], [("\ufffda",)]),
        ('[{"y": 2020, "m": 2}]', "TIME FROM (y, m)", ["time"], [("2020-02",)]),
        ("[Date],[Sales]\n2020,1\n", "", ["[Date]", "[Sales]"], [(2020, 1)]),
    ],
)
def test_members_and_values(tmp_path, text, options, names, rows):
    result = imported(tmp_path, text, options)
    assert (result[0], result[1][-1:]) == (names, rows)


def test_the_longest_of_several_tables_is_read_and_the_others_are_named(tmp_path):
    text = json.dumps({"shops": [{"x": 1}], "sales": OBJECTS})
    _, rows, said = imported(tmp_path, text)
    assert rows == TABLE
    assert "(SHEET 'shops')" in said
    assert imported(tmp_path, text, "SHEET 'shops'") == (["x"], [(1,)], "")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (json.dumps(OBJECTS, indent=1)[:-9], "", "looks like JSON, but line 19 is not"),
        (LINES + '\n{"day": ', "", "line 4 is not"),
        (LINES + "\n[1]", "", "Line 4 .* is not an object"),
        ('[{"x": 1, "x": 2}]', "", "two members named 'x'"),
        ("[1, 2, 3]", "", "JSON with no rows"),
        ("[]", "", "no rows"),
        ("[{}]", "", "no rows"),
        ("[" * 100_000, "", "nested over 32 deep"),
        ("[" + '{"a":' * 40 + "1" + "}" * 40 + "]", "", "nested over 32 deep"),
        ('[{"a":' + "[" * 40 + "]" * 40 + "}]", "", "nested over 32 deep"),
        (json.dumps([{f"k{n}": n} for n in range(2001)]), "", "over 2,000 different members"),
        ('[{"k": "é"}]'.encode("cp1252"), "", "ENCODING"),
        (LINES, "HEADER 2", "Leave HEADER out"),
    ],
    ids=range(13),
)
def test_what_cannot_be_read_is_explained(tmp_path, text, options, message):
    with pytest.raises(trcrpdb.Error, match=message):
        imported(tmp_path, text, options)


def test_the_size_of_a_value_is_limited_and_that_of_lines_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(json_tables, "MOST_CHARACTERS", 120)
    assert imported(tmp_path, LINES)[1] == TABLE
    with pytest.raises(trcrpdb.DataError, match="Write it as JSON Lines"):
        imported(tmp_path, json.dumps(OBJECTS))
