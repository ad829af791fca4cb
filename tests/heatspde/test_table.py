import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatspde import InputError
from heatspde._config.table import read_table

ROWS = [(0.5, 2.25), (1.0, 1e-3), (40.0, 0.0)]


def read(text, encoding="utf-8"):
    Path("p.csv").write_bytes(text.encode(encoding, "replace"))
    return sorted(zip(*read_table("p.csv"), strict=True))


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
