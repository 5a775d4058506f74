"""What statistical offices put among their numbers."""

import re

import pytest

import trcrpdb

from .test_importing import imported


def test_flags_under_years_are_taken_off_and_listed(tmp_path):
    text = "land\t2018 \t2019 \t2020\nAA\t81e\t: c\t1.5 p\nBB\t92e\t: \t2.5 bp\n"
    _, rows, said = imported(tmp_path, text, "UNPIVOT")
    assert [value for *_, value in rows] == [81, None, 1.5, 92, None, 2.5]
    assert "numbers: bp, c, e, p." in said


@pytest.mark.parametrize(
    ("cell", "value"), [("7 p", 7), ("7*", 7), ("7 (r)", 7), ("[x]", None), ("(D)", None)]
)
def test_a_flag_among_plain_numbers(tmp_path, cell, value):
    _, rows, said = imported(tmp_path, f"k,x\na,1\nb,2\nc,3\nd,{cell}\n")
    assert rows[-1] == ("d", value)
    assert "flags were taken off" in said
    assert imported(tmp_path, f"k,x\na,1\nd,{cell}\n", "TEXT (x)")[1:] == (
        [("a", "1"), ("d", cell)],
        "",
    )


@pytest.mark.parametrize("cells", ["1 2 3 4 12b", "1 2 3 4 5k", "5_s 6_s 7_s", "3* 4* 5*"])
def test_a_name_a_size_or_a_unit_is_no_flag(tmp_path, cells):
    cells = [cell.replace("_", " ") for cell in cells.split()]
    _, rows, said = imported(tmp_path, "x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert rows[-1][0] == cells[-1]
    assert "flags" not in said


NOTES = 'Title,Jobless rate\nUnit,%\nReleased,17-02-2025\n"Notes",\n'
MONTHS = "".join(f"{year} {month},3\n" for year in (2020, 2021) for month in ("JAN", "FEB", "MAR"))


def test_notes_under_the_header_are_skipped(tmp_path):
    names, rows, said = imported(tmp_path, NOTES + MONTHS)
    assert (names, rows[0], len(rows)) == (["time", "Jobless rate"], ("2020-01", 3), 6)
    assert "skipped: 2, 3, 4." in said


def test_skip_does_not_then_take_a_row_too(tmp_path):
    assert len(imported(tmp_path, "day,x\nTransform:,5\n" + MONTHS, "SKIP 1")[1]) == 6


def test_each_way_to_choose_among_mixed_periods_works(db, tmp_path):
    quarters = "".join(f"2020 Q{n},2\n" for n in range(1, 5))
    (path := tmp_path / "a.csv").write_text(f"{NOTES}2020,1\n2021,1\n{quarters}{MONTHS}")
    with pytest.warns(trcrpdb.Warning, match="mixes 2 years .* 4 quarters .* 6 months"):
        db.execute("CREATE TABLE t FROM ?", (path,))
    with pytest.raises(trcrpdb.DataError, match="mixes") as error:
        db.execute("CREATE POPULATION p FOR t")
    choices = re.findall("WHERE .*? GLOB '.*?'", str(error.value).splitlines()[0])
    chosen = [db.execute(f'SELECT DISTINCT "Jobless rate" FROM t {one}') for one in choices]
    assert [cursor.fetchall() for cursor in chosen] == [[(1,)], [(2,)], [(3,)]]
