"""The dates that the rules of recurring days give."""

import numpy as np
import pandas as pd
from dateutil.rrule import MONTHLY, TH, YEARLY, rrule

from trcrpdb.model.preparation.days import rules
from trcrpdb.model.preparation.days.rules import DayRule


def test_the_rules_give_the_dates_that_dateutil_does():
    def dates(*arguments, years=range(-70, 130), **more):
        return list(DayRule(*arguments, **more).dates(years).astype("M8[D]"))

    def expected(frequency, **rule):
        every = rrule(frequency, pd.Timestamp("1900"), until=pd.Timestamp("2099-12-31"), **rule)
        return list(np.array(list(every), "M8[D]"))

    assert dates(rules.EASTER, offset=-2) == expected(YEARLY, byeaster=-2)
    assert dates(rules.WEEKDAY, 11, 4, 3) == expected(YEARLY, bymonth=11, byweekday=TH(4))
    assert dates(rules.WEEKDAY, 0, rules.LAST, 3) == expected(MONTHLY, byweekday=TH(-1))
    assert dates(rules.DATE, 0, rules.LAST, offset=-1) == expected(MONTHLY, bymonthday=-2)
    last_working_days = expected(MONTHLY, byweekday=range(5), bysetpos=-1)
    assert dates(rules.BEFORE, 0, rules.LAST) == last_working_days
    assert dates(rules.WORKING, 0, 3) == expected(MONTHLY, byweekday=range(5), bysetpos=3)
    second_last = expected(MONTHLY, byweekday=range(5), bysetpos=-2)
    assert dates(rules.WORKING, 0, rules.LAST, offset=-1) == second_last
    assert dates(rules.WEEK, 1, 31, 1) == expected(YEARLY, byweekno=31, byweekday=1)
    fifteenths = expected(MONTHLY, bymonth=(3, 6, 9, 12), bymonthday=15)
    assert dates(rules.DATE, rules.QUARTERLY[-1], 15) == fifteenths
