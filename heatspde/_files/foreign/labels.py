"""Finding a number, a date or a word among the labels of a dimension."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

import grf
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._types import Array

_MONTHS = re.compile(r"\s*(month|year)s?\s+since\s+(\d+)-(\d+)(?:-(\d+))?", re.I)


def is_time(coordinate: Any) -> bool:
    """Whether a dimension's name, attributes or values say that it is time."""
    attrs = coordinate.attrs
    return bool(
        str(coordinate.name).lower() in ("t", "time", "valid_time")
        or str(attrs.get("axis")).upper() == "T"
        or attrs.get("standard_name") == "time"
        or " since " in str(attrs.get("units")).lower()
        or coordinate.dtype.kind == "M"
        or (coordinate.size and hasattr(coordinate.values.flat[0], "calendar"))
    )


def _labels(coordinate: Any) -> tuple[Array, Array]:
    """The labels that are not missing, and their positions."""
    labels = np.ravel(grf.Grid.unlabel(coordinate))
    present = np.flatnonzero(labels == labels)  # neither NaN nor NaT
    if not present.size:
        raise InputError("it has no snapshots" if is_time(coordinate) else "it is empty")
    return labels[present], present


def latest(coordinate: Any) -> int:
    """The position of the last time. A record whose time was never written does not count."""
    labels, positions = _labels(coordinate)
    return int(positions[np.argmax(labels)])


def listing(coordinate: Any) -> str:
    """Some of the labels, for a message."""
    labels = coordinate.values.ravel()
    shown = [*labels[:3], "…", labels[-1]] if len(labels) > 8 else labels
    return ", ".join(_text(label) for label in shown)


def _text(label: Any) -> str:
    return (
        label.decode(errors="replace").strip() if isinstance(label, bytes) else str(label).strip()
    )


def position(coordinate: Any, wanted: float | str) -> int:
    """The position of a label. Without a coordinate variable, the labels count from 0."""
    labels, positions = _labels(coordinate)
    what = "snapshot at " if is_time(coordinate) else ""
    shown = wanted if isinstance(wanted, str) else f"{wanted:.15g}"
    lacking = f"it has no {what}{coordinate.name} = {shown}"
    if labels.dtype.kind not in "fiu":
        found = np.flatnonzero([_text(label) == shown for label in labels])
        if not found.size and scalars.DATE.fullmatch(shown):
            dates = [_text(label).replace("T", " ").replace("_", " ") for label in labels]
            found = np.flatnonzero([date.startswith(shown.replace("T", " ")) for date in dates])
    elif isinstance(moment := scalars.named(str(coordinate.name), scalars.moment, wanted), str):
        start, stop, exact = _period(coordinate, moment)
        found = _near(labels, start) if exact else np.empty(0, int)
        if not found.size:
            found = np.flatnonzero((start <= labels) & (labels < stop))
        lacking += (
            f"; the nearest is {_as_date(coordinate, labels[np.argmin(abs(labels - start))])}"
        )
    else:
        found = _near(labels, moment)
        lacking += (
            f"; the nearest is {_as_date(coordinate, labels[np.argmin(abs(labels - moment))])}"
        )
    if found.size > 1:
        raise InputError(
            f"{found.size} of its {coordinate.name} labels match {shown}, from "
            f"{_as_date(coordinate, labels[found[0]])} on: choose one of them"
        )
    if not found.size:
        raise InputError(f"{lacking}. Its {coordinate.name} is {listing(coordinate)}")
    return int(positions[found[0]])


def _near(labels: Array, wanted: float) -> Array:
    """The nearest label, if it is the wanted one to six digits and to a hundredth of a step."""
    distance = np.abs(labels.astype(float) - wanted)
    steps = np.diff(np.unique(labels.astype(float)))
    # Six digits of a count of seconds since 1970 would span half an hour.
    slack = min(1e-6 * abs(wanted), 0.01 * steps.min(initial=np.inf) if steps.size else 0.01)
    if labels.dtype.kind == "f":
        slack += float(np.finfo(labels.dtype).eps) * abs(wanted) / 2
    slack += 1e-9 * steps.min(initial=np.inf) if steps.size else 0
    return np.flatnonzero((distance == distance.min()) & (distance <= slack))[:1]


def _calendar(coordinate: Any) -> tuple[str, str]:
    attrs = coordinate.attrs
    return str(attrs.get("units", "")), str(attrs.get("calendar", "standard")).lower()


def _period(coordinate: Any, text: str) -> tuple[float, float, bool]:
    """The stored numbers that a date spans, and whether the first of them may stand for it."""
    import cftime

    units, calendar = _calendar(coordinate)
    *parts, seconds, sign, hours, minutes = scalars.DATE.split(text)[1:-1]
    year, month = map(int, parts[:2])
    day, hour, minute = (None if part is None else int(part) for part in parts[2:])

    def stored(date: Any) -> float:
        if not (since := _MONTHS.match(units)):
            return float(cftime.date2num(date, units, calendar))
        # Months differ in length, so cftime refuses them. Their writers count calendar months.
        days = date.day - int(since[4] or 1) + (date.hour + date.minute / 60) / 24
        months = 12 * (date.year - int(since[2])) + date.month - int(since[3])
        months += days / (30 if calendar == "360_day" else date.daysinmonth)
        return float(months / (12 if since[1].lower() == "year" else 1))

    try:
        first = 1 if day is None else day
        start = cftime.datetime(year, month, first, hour or 0, minute or 0, calendar=calendar)
        zone = int(f"{sign}1") * (60 * int(hours) + int(minutes)) if sign else 0
        start += datetime.timedelta(seconds=float(seconds or 0), minutes=-zone)
        days = start.daysinmonth if day is None else int(hour is None)
        return stored(start), stored(start + datetime.timedelta(days)), day is not None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"the date {text} cannot be placed on its {coordinate.name}, which has the units "
            f"{quoted(units)} and the calendar {quoted(calendar)} ({error}). Give one of its "
            f"stored numbers: {listing(coordinate)}"
        ) from None


def _as_date(coordinate: Any, label: Any) -> str:
    """A label, with its date if it has one."""
    import cftime

    if not isinstance(label, np.number):
        return _text(label)
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        return f"{label} ({cftime.num2date(label, *_calendar(coordinate))})"
    return str(label)
