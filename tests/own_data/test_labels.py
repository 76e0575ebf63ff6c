from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegbench.datasets.local.labels import Days, dates_in, person_name, same_days
from eegbench.errors import InputError

SEEDED = settings(max_examples=100, derandomize=True, deadline=None, database=None)
PATTERNS = [
    *("%Y-%m-%d", "%Y-%m-%dT09:30:00+02:00", "%Y_%m_%d_09-30", "%Y%m%d", "%Y%m%d093000"),
    *("ses-%Y%m%d", "%d.%m.%Y", "%d.%m.%y 9:30", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y 9:30 PM"),
]


@SEEDED
@given(st.dates(date(1990, 1, 1), date(2032, 1, 1)))
def test_a_date_is_read_however_it_is_written(day):
    serial, unix = (day - date(1899, 12, 30)).days, (day - date(1970, 1, 1)).days * 86400
    names = [*map(day.strftime, PATTERNS), f"{serial}", f"{serial}.375", f"{serial},625"]
    if day.year > 2001:
        names.append(f"{unix + 9}")
    for name in names:
        assert set(dates_in(name).values()) == {day}, name


@SEEDED
@given(st.lists(st.text("0123456789-/.:_ ,Tmarch٣²", max_size=20), min_size=1, max_size=4))
def test_any_days_are_ordered_or_refused(names):
    days = Days(names, "list")
    try:
        spellings = days.spellings(names)
        assert sorted(days.in_order(spellings.values())[0]) == sorted(set(spellings.values()))
    except InputError as error:
        assert "Write dates as" in str(error)


@pytest.mark.parametrize(
    "names",
    [
        ["25032024", "02042024"],
        ["25032024", "2042024"],
        ["03252024", "04022024"],
        ["240325", "240402"],
        ["250324", "020424"],
        ["25/03/24", "02/04/24"],
        ["24-03-25", "24-04-02"],
        ["45356.625", "2024-03-06"],
        ["100101", "109901"],
    ],
)
def test_days_are_in_time_order(names):
    assert Days(names, "list").in_order(names[::-1]) == (names, False)


@pytest.mark.parametrize("names", [["01022024", "02012024"], ["25/03/2024", "03/26/2024"]])
def test_an_unclear_order_is_refused(names):
    with pytest.raises(InputError, match=r"list: .* the day or the month"):
        Days(names, "list").in_order(names)


def test_the_spellings_of_a_day_are_one_day():
    names = ["45376.375", "45376.625", "2024-03-25 15:00", "25/03/2024", "Day 02", "day2", ""]
    found = same_days([("ann", name) for name in names], "split")
    assert list(found.values()) == [*["45376.375"] * 4, "Day 02", "Day 02", ""]
    assert len(set(same_days([("a", "01/02/2024"), ("a", "02/01/2024")], "split").values())) == 2
    with pytest.raises(InputError, match="the same"):
        same_days([("a", "01/02/2024"), ("a", "2024-02-01")], "split")


def test_a_person_loses_only_a_spreadsheets_decimals():
    assert list(map(person_name, ["7.0", "7,00", "007", "7.10"])) == ["7", "7", "007", "7.10"]
    assert list(map(person_name, ["1.200e+01", "1E5"])) == ["12", "1E5"]
