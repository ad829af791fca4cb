"""Finding a number, a date or a word among the labels of a dimension."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import grf
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._files.foreign.dates import CALENDAR_ERRORS, Period, TimeAxis
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

# A message lists up to this many labels in full.
_MOST_LISTED = 8


class _LabelSearch(NamedTuple):
    """The indices of the labels that match, and the number that was looked for, if it was one."""

    matches: Array
    number: float | None = None


def is_time(coordinate: "xr.DataArray") -> bool:
    """Whether a dimension's name, attributes or values say that it is time."""
    attributes = coordinate.attrs
    return bool(
        str(coordinate.name).lower() in ("t", "time", "valid_time")
        or str(attributes.get("axis")).upper() == "T"
        or attributes.get("standard_name") == "time"
        or " since " in str(attributes.get("units")).lower()
        or coordinate.dtype.kind == "M"
        or (coordinate.size and hasattr(coordinate.values.flat[0], "calendar"))
    )


def latest(coordinate: "xr.DataArray") -> int:
    """The position of the last time. A record whose time was never written does not count."""
    labels, positions = _present_labels(coordinate)
    return int(positions[np.argmax(labels)])


def listing(coordinate: "xr.DataArray") -> str:
    """Some of the labels, for a message."""
    labels = coordinate.values.ravel()
    shown = [*labels[:3], "…", labels[-1]] if len(labels) > _MOST_LISTED else labels
    return ", ".join(_text(label) for label in shown)


def position(coordinate: "xr.DataArray", wanted: float | str) -> int:
    """The position of a label. Without a coordinate variable, the labels count from 0."""
    labels, positions = _present_labels(coordinate)
    text = wanted if isinstance(wanted, str) else f"{wanted:.15g}"
    if labels.dtype.kind in "fiu":
        matches, number = _search_numbers(coordinate, labels, wanted)
    else:
        matches, number = _search_texts(labels, text)
    if matches.size == 1:
        return int(positions[matches[0]])
    if matches.size > 1:
        raise InputError(
            f"{matches.size} of its {coordinate.name} labels match {text}, from "
            f"{_with_date(coordinate, labels[matches[0]])} on: choose one of them"
        )
    what = f"snapshot at {coordinate.name}" if is_time(coordinate) else coordinate.name
    message = f"it has no {what} = {text}"
    if number is not None:
        nearest = labels[np.argmin(abs(labels - number))]
        message += f"; the nearest is {_with_date(coordinate, nearest)}"
    raise InputError(f"{message}. Its {coordinate.name} is {listing(coordinate)}")


def _present_labels(coordinate: "xr.DataArray") -> tuple[Array, Array]:
    """The labels that are not missing, and their positions."""
    labels = np.ravel(grf.Grid.unlabel(coordinate))
    positions = np.flatnonzero(labels == labels)  # neither NaN nor NaT
    if not positions.size:
        raise InputError("it has no snapshots" if is_time(coordinate) else "it is empty")
    return labels[positions], positions


def _search_texts(labels: Array, wanted: str) -> _LabelSearch:
    """Search words, or decoded dates. A date matches all those that begin with it."""
    texts = [_text(label) for label in labels]
    matches = np.flatnonzero([text == wanted for text in texts])
    if not matches.size and scalars.DATE.fullmatch(wanted):
        beginning = wanted.replace("T", " ")
        dates = [text.replace("T", " ").replace("_", " ") for text in texts]
        matches = np.flatnonzero([date.startswith(beginning) for date in dates])
    return _LabelSearch(matches)


def _search_numbers(coordinate: "xr.DataArray", labels: Array, wanted: float | str) -> _LabelSearch:
    """Search numbers. A date matches the label at its start, or else all those within it."""
    number_or_date = scalars.named(str(coordinate.name), scalars.moment, wanted)
    if not isinstance(number_or_date, str):
        return _LabelSearch(_equal_to_rounding(labels, number_or_date), number_or_date)
    start, stop, is_month = _period(coordinate, number_or_date)
    matches = _equal_to_rounding(labels, start)
    if is_month or not matches.size:
        matches = np.flatnonzero((start <= labels) & (labels < stop))
    return _LabelSearch(matches, start)


def _equal_to_rounding(labels: Array, wanted: float) -> Array:
    """The nearest label's index, if it is `wanted` to six digits and to a hundredth of a step."""
    numbers = labels.astype(float)
    steps = np.diff(np.unique(numbers))
    step = steps.min() if steps.size else 1.0
    # Six digits of a count of seconds since 1970 would span half an hour.
    slack = min(1e-6 * abs(wanted), 0.01 * step)
    if labels.dtype.kind == "f":  # the label's own rounding
        slack += float(np.finfo(labels.dtype).eps) * abs(wanted) / 2
    if steps.size:  # a label that was meant to be 0
        slack += 1e-9 * step
    distances = np.abs(numbers - wanted)
    return np.flatnonzero((distances == distances.min()) & (distances <= slack))[:1]


def _period(coordinate: "xr.DataArray", date: str) -> Period:
    axis = TimeAxis.of(coordinate)
    try:
        return axis.period(date)
    except CALENDAR_ERRORS as error:
        raise InputError(
            f"the date {date} cannot be placed on its {coordinate.name}, which has the units "
            f"{quoted(axis.units)} and the calendar {quoted(axis.calendar)} ({error}). Give one of "
            f"its stored numbers: {listing(coordinate)}"
        ) from None


def _text(label: object) -> str:
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    return str(label).strip()


def _with_date(coordinate: "xr.DataArray", label: object) -> str:
    """A label for a message, with its date if it has one."""
    if not isinstance(label, np.number):
        return _text(label)
    date = TimeAxis.of(coordinate).date(label)
    return f"{label} ({date})" if date else str(label)
