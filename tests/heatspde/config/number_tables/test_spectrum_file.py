import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatspde import InputError
from heatspde._config.number_tables.spectrum_file import read_spectrum

ROWS = [(0.5, 2.25), (1.0, 1e-3), (40.0, 0.0)]


def read(text, encoding="utf-8", **options):
    Path("p.csv").write_bytes(text.encode(encoding, "replace"))
    return sorted(zip(*read_spectrum("p.csv", **options), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,2.25\n1,1e-3\n40,0",
        "k,P(k)\r\n40, 0\r\n1, 0.001\r\n.5, 2.25\r\n",
        "sep=;\nSpektrum für 2026, Lauf 3;\n;\nk;P\n0,5;2,25\n;\n1;1,0E-03\n40;0;\n",
        "0,5\t2,25\n1\t0,001\n40\t0\n",
        "# k P\n  0.5   2.25  # first\n\n% note\n1.0 1.0D-3\n40 0\n",
        "0,5 2,25\n1 0,001\n40 0\n",
        '"k","P"\n"0,5","2,25"\n"1","0,001"\n"40","0"\n',
        ",k,P\n0,0.5,2.25\n1,1,0.001\n2,40,0\n",
        "2026 run of the spectrum\n,,\n,0.5,2.25,\n,1,0.001,\n,40,0,\n",
        "P,k\nm^2,1/m\n2.25,0.5\n0.001,1\n0,40\n",
        "# power k\n2.25 0.5\n0.001 1\n0 40\n",
        "2D spectrum, 64 modes\npoints,3\n0.5,2.25\n1,1e-3\n40,0",
        "power,wavenumber\n2.25,0.5\n0.001,1\n0,40\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    assert read(text, encoding) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k,P\n0,5,2,25\n1,5,2,5", "line 2: expected 2 columns.*semicolons"),
        ("1,2\n2\n3,4", "line 2: expected 2 columns"),
        ("1,n/a\n2,3\n3,4", "line 1: 'n/a'"),
        ("1O,1\n2,3\n3,4", "line 1: '1O'"),
        ("nan,1\n2,3\n3,4", "line 1: 'nan'"),
        (",1\n2,3\n3,4", "line 1"),
        ("1,2\n2,-3", "line 2.*not negative"),
        ("1,2\n2,1e999", "line 2.*finite"),
        ("1,2\n2,3\ntotal,5", "line 3: 'total'"),
        ("1,2\n2,3\n1,5", "line 3.*another power on line 1"),
        ("0,5;1.000\n2;3", "both a comma and a point"),
        ("1\t1,000\n2\t2,500", "line 1.*decimals or thousands"),
        ("k,P\n1,2", "found 1 rows"),
        ("k,P\n#N/A,5\n2,3\n3,4", "line 2: '#N/A'"),
        ("k,P\nn/a,5\n2,3\n3,4", "line 2: 'n/a'"),
        ("<0.1,5\n2,3\n3,4", "line 1: '<0.1'"),
        ("0;900\n500;800\n1.200;700", "line 3.*out of order"),
        ("0,1\n0.3333333333333333,0.5\n2,3", "line 1.*column names"),
        ("wavelength,power\n1,2\n2,3", "line 1.*not 'wavelength'"),
        ("k,P,note\n1,2,ok\n2,3,ok", "line 2: expected 2 columns"),
        ("", "found 0 rows"),
    ],
)
def test_what_is_ambiguous_gets_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^p.csv.*{message}"):
        read(text)


@settings(max_examples=500)
@given(st.text() | st.text('0123.,; \t\n\r"e-#k'))
def test_any_text_gives_a_table_or_our_error(text):
    with contextlib.suppress(InputError):
        assert all(k >= 0 and power >= 0 for k, power in read(text))


@given(
    st.dictionaries(st.floats(0, 1e30), st.floats(0, 1e30), min_size=2),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
)
def test_numbers_survive_every_separator(table, marks):
    text = "\n".join(
        marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in sorted(table.items())
    )
    assert read(text) == sorted(table.items())


@pytest.mark.parametrize(
    ("header", "separator", "swapped"),
    [
        ("# P(k) [Mpc/h]^3   k [h/Mpc]", " ", True),
        ("# P(k) (nm^3) k (1/nm)", " ", True),
        ("# Power density (m^2 s)\tSpatial frequency (1/m)", " ", True),
        ("PSD,Spatial frequency", ",", True),
        ('"Energy (m3/s2)" "Wave number (rad/m)"', " ", True),
        ("# k [h/Mpc] P(k) [Mpc/h]^3", " ", False),
        ("# power as a function of k", " ", False),
        ("# Energy spectrum, k in 1/m", " ", False),
        ("# Power spectrum P(k)", " ", False),
        ("# Run 3, high frequency", ",", False),
        ("# Data log, day 3", ",", False),
    ],
)
def test_a_header_with_units_tells_the_order_and_a_remark_does_not(header, separator, swapped):
    rows = [separator.join(map(str, row[::-1] if swapped else row)) for row in ROWS]
    assert read("\n".join([header, *rows])) == ROWS


WIDE = "0.5 7 2.25\n1 \u20138 1e\u22123\n40 nan 0\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (WIDE, [1, 3]),
        ("#    k/h    CDM    total\n" + WIDE, ["k/h", "Total"]),
        ("# at z=0\n# 1:k (h/Mpc)  2:d_b  3:P (Mpc/h)^3\n" + WIDE, ["k", "P (Mpc/h)^3"]),
        ("k [1/m] err [%] P(k) [m^2]\n" + WIDE, ["k", "P(k)"]),
        ("k err P\n1/m m m\n" + WIDE, [1, "P"]),
        ("run;P;k;note\na;2,25;0,5\nb;0,001;1;ok\nc;0;40\n", ["k", "P"]),
        ("k,0.5,1.0\n0.5,1,2.25\n1,1,0.001\n40,1,0\n", [1, "1.0"]),
        (",k,P,e\n0,0.5,2.25,1\n1,1,0.001,1\n2,40,-1e-17,1\n", [2, 3]),
    ],
)
def test_columns_are_chosen_by_number_or_name(text, columns):
    assert read(text, columns=columns) == ROWS


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE, {}, r"columns = \[1, 2\]"),
        (WIDE, {"columns": [1, 4]}, "the columns are 1 to 3"),
        ("P(k) a k\n" + WIDE, {"columns": [1, 3]}, "swap them"),
        (WIDE, {"columns": [1, 1]}, "for both"),
        ("k a b\n" + WIDE, {"columns": ["k", "P"]}, "named k, a, b"),
        ("k P P\n" + WIDE, {"columns": ["k", "P"]}, "several columns"),
        ("1 2 3\n2 3\n3 4 5", {"columns": [1, 2]}, "line 2: expected 3 columns"),
        ("k,P\n0,5,2,25\n1,5,2,5", {"columns": [1, 2]}, "semicolons"),
        ("period a P\n" + WIDE, {"columns": [1, 3]}, "not 'period'"),
        ("# wavelength (um)   PSD (nm^3)\n1 2\n2 3", {}, "not 'wavelength"),
        ("# Spatial wavelength PSD\n1 2\n2 3", {}, "not 'wavelength"),
        ("# PSD spatial frequency\n1 2\n2 3", {}, r"columns = \[2, 1\]"),
        ("# log10(k [1/m])   log10(P [m^3])\n1 2\n2 3", {}, "log10 = true"),
        ("# ln(k) ln(P)\n1 2\n2 3", {"log10": True}, "convert it"),
        ("# k log10(P)\n1 2\n2 3", {"log10": True}, "convert it"),
        ("1 2\n2 -999", {"log10": True}, "line 2: -999"),
    ],
)
def test_columns_that_would_be_misread_are_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_logarithms_are_undone_in_the_order_of_the_header():
    assert read("log10(P) log10(k)\n2 -1\n-3 1", log10=True) == [(0.1, 100), (10, 1e-3)]
