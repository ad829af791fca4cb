"""Dates, on a coordinate that stores them as numbers in units such as "days since 2000-01-01"."""

import contextlib
import datetime
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._config.reading import scalars

if TYPE_CHECKING:
    import cftime
    import xarray as xr

_MONTHS_SINCE = re.compile(
    r"\s*(?P<unit>month|year)s?\s+since\s+(?P<year>\d+)-(?P<month>\d+)(?:-(?P<day>\d+))?", re.I
)
_UNIT_OF_TIME = re.compile(r"s|ms|min|h|d|(second|minute|hour|day|month|year)s?")

#: What cftime raises for a date, units or a calendar that make no sense.
CALENDAR_ERRORS = (ValueError, TypeError, OverflowError)


def is_duration(coordinate: "xr.DataArray") -> bool:
    """Whether a coordinate measures time from no particular date, as a forecast's steps do."""
    units = str(coordinate.attrs.get("units"))
    return coordinate.dtype.kind == "m" or _UNIT_OF_TIME.fullmatch(units) is not None


class Period(NamedTuple):
    """The stored numbers that a date spans: a month, a day, or no time at all for an instant."""

    start: float
    stop: float
    #: Whether the date is a month, for which a label at its start is no better than any within.
    is_month: bool


class TimeAxis(NamedTuple):
    """The attributes that turn a coordinate's numbers into dates."""

    units: str
    calendar: str

    @classmethod
    def of(cls, coordinate: "xr.DataArray") -> "TimeAxis":
        units = str(coordinate.attrs.get("units", ""))
        calendar = str(coordinate.attrs.get("calendar", "standard"))
        return cls(units, calendar.lower())

    def period(self, text: str) -> Period:
        """Where a text that matches `scalars.DATE` lies. It may raise the `CALENDAR_ERRORS`."""
        import cftime

        date = scalars.DATE.fullmatch(text)
        assert date is not None
        year, month, day, hour, minute, seconds, sign, zone_hours, zone_minutes = date.groups()
        start = cftime.datetime(
            int(year),
            int(month),
            int(day or 1),
            int(hour or 0),
            int(minute or 0),
            calendar=self.calendar,
        )
        minutes_ahead_of_utc = 60 * int(zone_hours or 0) + int(zone_minutes or 0)
        if sign == "-":
            minutes_ahead_of_utc = -minutes_ahead_of_utc
        start += datetime.timedelta(seconds=float(seconds or 0), minutes=-minutes_ahead_of_utc)

        if day is None:
            days = start.daysinmonth
        elif hour is None:
            days = 1
        else:
            days = 0
        stop = start + datetime.timedelta(days)
        return Period(self._number(start), self._number(stop), is_month=day is None)

    def date(self, number: np.number) -> str | None:
        """The date that a stored number stands for, if it stands for one."""
        import cftime

        with contextlib.suppress(*CALENDAR_ERRORS):
            return str(cftime.num2date(number, self.units, self.calendar))
        return None

    def _number(self, date: "cftime.datetime") -> float:
        """The number that would be stored for a date."""
        import cftime

        since = _MONTHS_SINCE.match(self.units)
        if since is None:
            return float(cftime.date2num(date, self.units, self.calendar))
        # Months differ in length, so cftime refuses them. Their writers count calendar months.
        whole_months = 12 * (date.year - int(since["year"])) + date.month - int(since["month"])
        days = date.day - int(since["day"] or 1) + (date.hour + date.minute / 60) / 24
        days_in_month = 30 if self.calendar == "360_day" else date.daysinmonth
        months = whole_months + days / days_in_month
        return float(months / 12 if since["unit"].lower() == "year" else months)
