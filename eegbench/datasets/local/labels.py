"""The names of people, days and runs. Folders, lists, splits and the audit all read them here."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from dateutil import parser

from eegbench.errors import InputError
from eegbench.formats.contents import listed
from eegbench.groups import grouped

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1800, 2101)  # BIDS moves anonymised dates to before 1925
EXCEL_EPOCH, UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)

_TIME = re.compile(r"[ t_,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?(z| ?[+-]\d\d:?\d\d)?")
_SEPARATED = re.compile(r"(?<!\d)(\d{1,4})([-/._ ]) ?(\d\d?)\2 ?(\d{1,4})(?!\d)")
_JOINED = re.compile(r"(?<!\d)(\d{8}(?=\d{4}(\d\d)?(?!\d))|\d{6,8}(?!\d))")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
Key = tuple[tuple[int, str], ...]

NO_VALUE = ("n/a", "na", "nan", "nat", "null", "-")
LONGEST_STUDY_DAYS = 3653
_EXPONENT = re.compile(r"\d(?:[.,](\d{1,30}))?e\+(\d\d?)", re.I)
_SEQUENCES = (
    "baseline before pre pretest train training mid during test after post posttest retest "
    "followup",
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "one two three four five six seven eight nine ten",
    "mon monday tue tuesday wed wednesday thu thursday fri friday sat saturday sun sunday",
    "jan january feb february mar march apr april may jun june jul july aug august sep september "
    "oct october nov november dec december",
)


def dates_in(name: str) -> dict[str, date]:
    """Return the date under each of ORDERS that gives one; nothing, if the name holds no date."""
    return _dates_in(_TIME.sub("", name[:100].lower()))


@lru_cache(maxsize=2**16)
def _dates_in(text: str) -> dict[str, date]:
    if found := re.fullmatch(r"([3-6]\d{4})([.,]\d+)?", text):  # Excel's days, 1982 to 2091
        return _certain(EXCEL_EPOCH + timedelta(days=int(found[1])))
    if found := re.fullmatch(r"(1\d{9})(\d{3}|[.,]\d+)?", text):  # Unix time, 2001 to 2033
        return _certain(UNIX_EPOCH + timedelta(seconds=int(found[1])))
    if found := _SEPARATED.search(text):
        first, separator, middle, last = found.groups()
        if len(first) == 4:
            return _certain(_date("ymd", first, middle, last))
        if separator == ".":  # nobody puts the month first with full stops
            return _certain(_date("dmy", first, middle, last))
        return _possible(ORDERS[:2] if separator == "/" else ORDERS, first, middle, last)
    if _MONTH.search(text) and (named := _with_named_month(text)):
        return _certain(named)
    if found := _JOINED.search(text):
        digits = found[1].zfill(8) if len(found[1]) == 7 else found[1]  # Excel drops a first 0
        year_first = _date("ymd", digits[:4], digits[4:6], digits[6:]) if digits[6:] else None
        return _certain(year_first) or _possible(ORDERS, digits[:2], digits[2:4], digits[4:])
    return {}


def _certain(found: date | None) -> dict[str, date]:
    return dict.fromkeys(ORDERS, found) if found else {}


def _possible(orders: tuple[str, ...], *fields: str) -> dict[str, date]:
    return {order: found for order in orders if (found := _date(order, *fields))}


def _date(order: str, *fields: str) -> date | None:
    year = "Y" if len(fields[order.index("y")]) == 4 else "y"
    pattern = " ".join(f"%{letter}" for letter in order.replace("y", year))
    with suppress(ValueError):
        found = datetime.strptime(" ".join(fields), pattern).date()
        return found if found.year in YEARS else None
    return None


def _with_named_month(text: str) -> date | None:
    """Return a whole date, which is the same under two of dateutil's defaults for its gaps."""
    words = re.sub(r"[_.]", " ", text)
    with suppress(ValueError, ArithmeticError):
        first, second = (
            parser.parse(words, default=day, dayfirst=True, fuzzy=True, ignoretz=True).date()
            for day in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        return first if first == second and first.year in YEARS else None
    return None


def person_name(cell: str) -> str:
    """Return a name without the `.0` that a spreadsheet adds: `7.0` is `7`, and `007` stays."""
    if found := _EXPONENT.fullmatch(cell):  # as NumPy writes a number
        number = Decimal(cell.replace(",", "."))
        if number == int(number) and int(found[2]) <= max(len(found[1] or ""), 4):
            return str(int(number))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def is_rounded(name: str) -> bool:
    """Tell whether a spreadsheet has dropped digits, as when 20240305 became 2.02403E+07."""
    return bool(_EXPONENT.fullmatch(person_name(name)))


def person_key(name: str) -> str:
    """Return a key that is the same for names that differ only in case, spaces or a `.0`."""
    return " ".join(person_name(name).casefold().split())


def plain_label(cell: str) -> str:
    """Return a day or run without the `.0` of a spreadsheet; empty if it stands for no value."""
    return "" if cell.lower() in NO_VALUE else person_name(cell)


def channel_list(text: str) -> list[str]:
    """Return the labels between commas or semicolons. A label may hold spaces."""
    return [label.strip() for label in re.split("[,;]", text) if label.strip()]


def natural(text: str) -> Key:
    """Return a key under which `day 2` comes before `day 10`, and `Day 02` is `day2`."""
    parts = re.findall(r"([0-9]{1,100})|([^\W0-9_]+)", re.sub(r"\.0+$", "", text.casefold()))
    return tuple((int(digits or -1), letters) for digits, letters in parts)


class Days:
    """All days of a table or folder. Together they settle whether the day or the month is first.

    `where` names the table in messages.
    """

    def __init__(self, names: Iterable[str], where: str) -> None:
        self._where = where
        dated = {name: found for name in set(names) if (found := dates_in(name))}
        readings = [
            {name: found[order] for name, found in dated.items()}
            for order in ORDERS
            if all(order in found for found in dated.values())
        ]
        self._dated = dated.keys()
        self._readings = [way for way in readings if _is_one_study(way.values())] or readings

    def spellings(self, days: Iterable[str]) -> dict[str, str]:
        """Map each of one person's days to the first of the names that mean the same day."""
        names = list(dict.fromkeys(days))
        found = [_first_names(names, dates) for dates in self._dates(names)]
        if any(other != found[0] for other in found):
            raise self._unclear("which are the same among", names)
        return found[0]

    def in_order(self, days: Iterable[str]) -> tuple[list[str], bool]:
        """Return one person's days, each given in one spelling, in time; and if that is a guess."""
        names = sorted(set(days), key=lambda name: (natural(name), name))
        readings = self._dates(names)
        if all(name in readings[0] for name in names):
            orders = {tuple(sorted(names, key=dates.__getitem__)) for dates in readings}
            if len(orders) == 1:
                return list(orders.pop()), False
            if tuple(names) in orders and all(re.fullmatch(r"\D*\d{6}", name) for name in names):
                return names, True  # 240305 more often begins with the year
            raise self._unclear("the order of", names)
        words = {name: re.sub(r"[\W_]|^(day|ses(sion)?)", "", name.lower()) for name in names}
        for sequence in map(str.split, _SEQUENCES):
            if set(words.values()) <= set(sequence):
                return sorted(names, key=lambda name: sequence.index(words[name])), False
        shapes = {tuple(letters for _, letters in natural(name)) for name in names}
        return names, len(shapes) > 1

    def _dates(self, names: Collection[str]) -> list[dict[str, date]]:
        """Return each way to read the dates. Numbers that no one way fits are mere numbers."""
        dated = [name for name in names if name in self._dated]
        if not self._readings and len(dated) > 1 and not all(map(str.isdigit, dated)):
            raise self._unclear("the meaning of", dated)
        return self._readings or [{}]

    def _unclear(self, what: str, names: Collection[str]) -> InputError:
        return InputError(
            f"{self._where}: {what} the days {listed(sorted(names))} depends on whether the day "
            f"or the month comes first. Write dates as 2024-12-31."
        )


def same_days(pairs: Iterable[tuple[str, str]], where: str) -> dict[tuple[str, str], str]:
    """Map each pair of a person and a day to that day's first spelling among the person's."""
    unique = list(dict.fromkeys(pairs))
    days = Days((day for _, day in unique), where)
    return {
        (person, day): first
        for person, theirs in grouped(unique, lambda pair: pair[0]).items()
        for day, first in days.spellings(day for _, day in theirs).items()
    }


def _is_one_study(dates: Collection[date]) -> bool:
    return not dates or (max(dates) - min(dates)).days <= LONGEST_STUDY_DAYS


def _first_names(names: Iterable[str], dates: Mapping[str, date]) -> dict[str, str]:
    firsts: dict[object, str] = {}
    return {
        name: firsts.setdefault(dates.get(name) or natural(name) or name, name) for name in names
    }
