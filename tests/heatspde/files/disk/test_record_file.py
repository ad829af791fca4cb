"""Records at their offsets, as the netCDF library reads them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import load

from heatspde._files.disk.record_file import RecordFile, Variable

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")


def test_a_record_beyond_4_gib_takes_the_wider_format():
    variables = {"t": Variable(("t",), "f8"), "u": Variable(("t", "a", "b"), "f8")}
    with RecordFile.create(
        "wide.nc", {"t": None, "a": 2**15, "b": 2**14 + 1}, variables, {}
    ) as file:
        file.write("u", np.full((1, 2**14 + 1), 7.0), row=2**15 - 1)  # the rest stays a hole
        file.write("t", 3.0)
        file.commit()
    with xr.open_dataset("wide.nc", engine="netcdf4") as data:
        assert (float(data.t[0]), float(data.u[0, -1, -1])) == (3, 7)
    Path("wide.nc").unlink()


@pytest.mark.parametrize("length", [3, 2**17 + 5], ids=["small", "in pieces"])
def test_written_appended_and_copied_records_are_what_the_library_reads(length):
    dimensions = {"t": None, "x": length}
    variables = {"t": Variable(("t",), "f8"), "u": Variable(("t", "x"), "f8")}
    u = np.arange(3.0 * length).reshape(3, length)
    with RecordFile.create("a.nc", dimensions, variables, {}) as file:
        file.append({"t": np.arange(2.0), "u": u[:2]})
        file.write("u", u[2])
        file.write("t", 2.0)
        file.commit()
        file.write("u", -u[0])  # never committed
        assert np.array_equal(file.read("u", (length - 1,), row=1), u[2, 1:])
        with RecordFile.create("b.nc", dimensions, variables, {}) as copy:
            copy.copy_records(file)
    found = load("a.nc")
    assert found.t.values.tolist() == [0, 1, 2]
    assert np.array_equal(found.u, u)
    assert Path("a.nc").read_bytes() == Path("b.nc").read_bytes()
