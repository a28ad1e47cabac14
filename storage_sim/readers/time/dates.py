"""Calendar dates in any usual spelling."""

import datetime
import re
import unicodedata

from storage_sim.readers.tables.entries import Kind, kind_of

DATE_ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = datetime.date(1970, 1, 1)
# The beginnings of the months' names in English, German, French, Spanish and Italian.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz", "apr|avr|abr", "ma[yig]", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "de[cz]|dic",
)  # fmt: skip


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None. `order` decides only what the spelling leaves open.

    dateutil and dateparser swap day and month without a word when a date does not fit the order.
    """
    fields = re.findall(r"[0-9]+", unicodedata.normalize("NFKD", text))
    month = named_month(text)
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    if month and len(fields) == 2:
        fields.insert(1, str(month))
        order = "dmy"
    if len(fields) != 3 or max(map(len, fields)) > 4:
        return None
    if len(fields[0]) == 4:
        order = "ymd"
    elif len(fields[2]) == 4 and order == "ymd":
        return None
    year, month, day = (int(fields[order.index(part)]) for part in "ymd")
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return (datetime.date(year, month, day) - _EPOCH).days
    except ValueError:
        return None


def as_date(seconds: float) -> datetime.datetime | None:
    try:
        return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(seconds, 3))
    except OverflowError:
        return None


def with_day_and_month_swapped(day: int) -> int:
    """The day itself where the swap gives no date."""
    try:
        date = _EPOCH + datetime.timedelta(days=day)
        return (datetime.date(date.year, date.day, date.month) - _EPOCH).days
    except (ValueError, OverflowError):
        return day


def is_date(text: str) -> bool:
    """`Turbine 1` has the shape of `March 1`."""
    return kind_of(text) == Kind.STAMP and (text[0].isdigit() or bool(named_month(text)))


def lacks_year(text: str) -> bool:
    return len(re.findall(r"\d+", text)) + bool(named_month(text)) == 2


def named_month(text: str) -> int | None:
    text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "replace").decode()
    text = re.sub(r"(?<=[a-z])\?", "", text)
    # From the end, because a weekday such as "mardi" comes first.
    for word in reversed(re.findall(r"[a-z]{3,}", text)):
        for number, beginnings in enumerate(_MONTHS, start=1):
            if re.match(beginnings, word):
                return number
    return None
