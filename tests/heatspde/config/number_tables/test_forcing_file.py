"""Tables in t, as people write them."""

from pathlib import Path

import pytest

from heatspde._config.number_tables.forcing_file import read_forcing


def read(text, columns=None, unit=None):
    Path("table.csv").write_text(text)
    return read_forcing("table.csv", columns, unit)


@pytest.mark.parametrize(
    ("text", "columns", "unit"),
    [
        ("0,-1.5\n2,3\n", None, None),
        ("2 3\n0 -1.5\n", None, None),
        ("Heater, 2020-01-01\n\nt;Q\n0;-1,5\n2;3\n", None, None),
        ("power,time\n-1.5,0\n3,2\n", None, None),
        ("t (s),T (K)\n0,-1.5\n2,3\n", None, None),
        ("Time [hours],q\n0,-1.5\n2,3\n", None, "h"),
        ("date,day,q\n2020-01-01,0,-1.5\n2020-01-03,2,3\n", ["day", "q"], "days"),
    ],
)
def test_a_table_is_read_in_any_usual_form(text, columns, unit):
    assert read(text, columns, unit) == ([0, 2], [-1.5, 3])


@pytest.mark.parametrize(
    ("text", "columns", "unit", "message"),
    [
        ("t,q\n2020-01-01,1\n2020-01-02,2\n", None, None, "line 2: 2020-01-01 is a date"),
        ("t,q\n1/2/2020,1\n1/3/2020,2\n", [1, 2], None, "line 2: 1/2/2020 is a date"),
        ("00:00 1\n00:30 2\n", None, None, "line 1: 00:00 is a date or a time of day"),
        ("days since 2000-01-01,q\n0,1\n1,2\n", None, "day", "goes by dates"),
        ("time_h,q\n0,1\n1,2\n", None, None, 'set units.time = "h"'),
        ("t (min),q\n0,1\n1,2\n", None, "s", "in min, but units.time is"),
        ("t,q\nh,W\n0,1\n1,2\n", None, "s", "line 2: .* in h, but"),
        ("t,a,q\n[h],1,W\n0,0,1\n1,0,2\n", ["t", "q"], "s", "in h, but"),
        ("t,q\n0,1\n1,\n2,3\n", [1, 2], None, "line 3: .* delete its row"),
        ("t,q\n0,1\n1,-999\n2,3\n", None, None, "line 3: -999 looks like the mark"),
        ("t,q\n0,1\n1,1\n1,2\n", None, None, "line 4: the time 1 has another value"),
        ("t,q\n0,1\n5,1\n2,2\n", None, None, "line 4: the time 2 is out of order"),
        ("t,q\n0,0,1,5\n1,0,2,5\n", [1, 2], None, "expected 2 columns"),
        ("q,t\n0,1\n1,2\n", [1, 2], None, "swap them"),
    ],
)
def test_what_would_have_to_be_guessed_is_refused(text, columns, unit, message):
    with pytest.raises(ValueError, match=message):
        read(text, columns, unit)
