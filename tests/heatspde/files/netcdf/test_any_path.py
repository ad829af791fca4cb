"""Files in a folder that the library cannot find, as on Windows."""

import os

import netCDF4
import pytest
from runs import run

import heatspde
from heatspde._files.netcdf.opening import open_netcdf

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.fixture
def misread_paths(monkeypatch):
    """The library takes the bytes of a path for those of another code page."""

    def dataset(path, *arguments, **options):
        return netCDF4.Dataset(path.encode().decode("latin-1"), *arguments, **options)

    library = type("Library", (), {"Dataset": staticmethod(dataset)})
    monkeypatch.setattr("heatspde._files.netcdf.any_path.netCDF4", library)
    os.mkdir("Jürgen")


@pytest.mark.usefixtures("misread_paths")
@pytest.mark.parametrize("shape", [[4], [128, 128]], ids=["copied", "mapped"])
def test_a_run_is_read_and_resumed_there(shape):
    run("Jürgen/a.nc", shape=shape)
    with heatspde.resume("Jürgen/a.nc", end=0.4) as resumed:
        assert resumed.u.equals(run(shape=shape, end=0.4, every=0.02).u)


@pytest.mark.usefixtures("misread_paths")
@pytest.mark.parametrize("shape", [[4], [128, 128]], ids=["copied", "mapped"])
def test_netcdf_4_is_read_there(shape):
    field = run(shape=shape).u
    field.to_netcdf("a.nc", format="NETCDF4")
    os.rename("a.nc", "Jürgen/a.nc")
    with open_netcdf("Jürgen/a.nc") as dataset:
        assert dataset.u.equals(field)
