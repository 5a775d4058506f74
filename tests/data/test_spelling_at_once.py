"""Times that are read all at once, beside the same read one by one."""

from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import trcrpdb
from trcrpdb.data.spelling import read_times


def outcome(times):
    try:
        moments = read_times(times, "t")
    except trcrpdb.DataError:
        return None
    return moments.wall.tolist(), moments.spelling


@given(st.lists(st.datetimes(), min_size=1, max_size=5), st.sampled_from([10, 16, 19, 21, 26]))
def test_any_stamps_are_read_alike(moments, length):
    times = [moment.isoformat(" ", "microseconds")[:length] for moment in moments]
    assert outcome(times) == outcome([f" {time}" for time in times]) is not None


@pytest.mark.parametrize(
    "odd",
    [
        "2023-02-29 00:00",
        "2023-01-01 24:00",
        "0000-01-01 00:00",
        "2023-01-01 00:60",
        "2023-13-01 00:00",
    ],
)
def test_an_impossible_one_is_refused(odd):
    assert outcome([datetime.min.isoformat(" ", "minutes"), odd]) is None
