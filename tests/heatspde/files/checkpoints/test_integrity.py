"""An edited copy never passes for a checkpoint, and a faithful one does."""

import json
from pathlib import Path

import numpy as np
import pytest
from runs import MULTIPLICATIVE, config, load, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
# In a box of nanometres, all coordinates are close to each other in absolute terms.
KEYS = {"shape": [6, 6], "length": 1e-9, "diffusivity": 1e-20, "members": 4, "initial": 300}
KEYS |= {"noise": {"length_scale": 2e-10}, "end": 0.06, "every": 0.02}
formats = pytest.mark.parametrize("version", [1, 2])


def save(data, version, path="a.nc", **options):
    if version == 1:
        data = data.drop_vars("checksum").assign_attrs(format_version="1")
    data.to_netcdf(path, **{"format": "NETCDF3_64BIT", "unlimited_dims": ["t"]} | options)


def fields(change):
    """An edit of the values of every field, with the coordinates left as they are."""
    return lambda data: data.assign(
        {k: v.copy(data=change(v).values) for k, v in data.items() if "x" in v.dims}
    )


def with_damping(data):
    tables = json.loads(data.config)
    tables["equation"]["damping"] = 1.0
    return data.assign_attrs(config=json.dumps(tables))


EDITS = {
    "flipped": lambda data: data.isel(x=slice(None, None, -1)),
    "flipped values": fields(lambda v: v.isel(y=slice(None, None, -1))),
    "rolled": fields(lambda v: v.roll(x=1)),
    "rounded": fields(lambda v: v.round(6)),
    "through float32": fields(lambda v: v.astype("f4").astype("f8")),
    "smoothed": fields(lambda v: (v + v.roll(x=1)) / 2),
    "cut": lambda data: data.isel(x=slice(3)),
    "transposed": lambda data: data.transpose("t", ..., "y", "x"),
    "earlier": lambda data: data.assign_coords(t=data.t - 0.02),
    "slower": lambda data: data.assign_coords(t=data.t / 2),
    "backwards": lambda data: data.isel(t=slice(None, None, -1)),
    "another config": with_damping,
}
OF_TRAJECTORIES = {
    "members reordered": lambda data: data.isel(member=[0, 2, 1, 3]),
    "members swapped": fields(lambda v: v.isel(member=[0, 2, 1, 3])),
    "members averaged": fields(lambda v: v * 0 + v.mean("member")),
    "later": lambda data: data.isel(t=slice(3)).assign_coords(t=data.t.values[1:]),
    "averaged in time": fields(lambda v: v.rolling(t=2, min_periods=1).mean()),
    "without its end": lambda data: data.drop_vars("end"),
}


def assert_refused(version, resume, path="a.nc"):
    before = Path(path).read_bytes()
    with pytest.raises(heatspde.InputError, match=r"cannot be resumed.*initial = \{ file"):
        resume()
    assert Path(path).read_bytes() == before
    assert version == 1 or heatspde.info(path)["status"] == "edited"


@formats
def test_an_edited_trajectory_is_refused(version):
    data = run(**KEYS)
    for edit in (EDITS | OF_TRAJECTORIES).values():
        save(edit(data), version)
        assert_refused(version, lambda: heatspde.resume("a.nc", 0.1))


@formats
@pytest.mark.parametrize("members", [20, 1024, 1030])
def test_edited_moments_are_refused_and_a_faithful_copy_grows(version, members):
    keys = KEYS | {"members": members}
    data = heatspde.moments(config(**keys))
    for edit in EDITS.values():
        save(edit(data), version)
        assert_refused(version, lambda: heatspde.resume("a.nc", members=1040))
    save(data, version)
    whole = heatspde.moments(config(**keys | {"members": 1040}))
    assert heatspde.resume("a.nc", members=1040).identical(whole)


@formats
def test_a_sweep_refuses_an_edited_point(version):
    def sweep():
        return heatspde.sweep(config(**KEYS), "s", {"noise.nu": [1]})[0]

    data = load(path := sweep()["path"])
    for name in ("flipped", "rolled", "rounded"):
        save(EDITS[name](data.isel(t=slice(3))), version, path)
        assert_refused(version, sweep, path)
    save(data.isel(t=slice(3)), version, path)
    assert sweep()["status"] == "resumed"
    assert load(path).u.equals(data.u)


@formats
@pytest.mark.parametrize(
    "keys",
    [KEYS, MULTIPLICATIVE | {"dtype": "float32"}, {"amplitude": 0, "initial": {"model": "matern"}}],
    ids=["offset", "float32", "no noise"],
)
def test_a_faithful_copy_resumes(version, keys):
    keys = keys | {"end": 0.1, "every": 0.02}
    whole = run(**keys)
    for kept in (slice(3), slice(1, 4), [2], [0, 3]):
        save(whole.isel(t=kept)[list(whole)[::-1]].assign_attrs(note="mine"), version)
        assert heatspde.info("a.nc")["status"] == ("interrupted" if kept == slice(3) else "edited")
        with heatspde.resume("a.nc") as resumed:
            assert resumed.u[-1].equals(whole.u[-1])


def test_rounding_that_an_unstable_equation_magnifies_is_no_edit():
    keys = {"reaction": "150*u", "amplitude": 0, "initial": "sin(2*pi*x)", "diffusivity": 4}
    data = run(**keys, end=0.4, every=0.2).isel(t=slice(2))
    data.u[0] += 2e-15  # as another machine might have it; the mean grows 2.5-fold in each step
    save(data, 1)
    assert heatspde.resume("a.nc").t.size == 3


def test_without_a_replay_format_1_is_still_checked(monkeypatch):
    monkeypatch.setattr("heatspde._runs.resuming.format_1_replay._WORK_LIMIT", 0)
    data = run(**KEYS)
    declared = data.assign(u=data.u.assign_attrs(quantization_nsd=3))
    for copy in (declared, EDITS["flipped"](data), OF_TRAJECTORIES["later"](data)):
        save(copy, 1)
        assert_refused(1, lambda: heatspde.resume("a.nc", 0.1))
    save(EDITS["rounded"](heatspde.moments(config(**KEYS))), 1)
    assert_refused(1, lambda: heatspde.resume("a.nc", members=9))


def test_info_says_why_a_copy_cannot_go_on(cli):
    data = run()
    save(data, 2, "whole.nc", format="NETCDF4")
    assert heatspde.info("whole.nc")["status"] == "finished"
    assert "already finished" in cli("resume whole.nc").stdout
    save(data.isel(t=slice(3)), 2, format="NETCDF4")
    said = cli("info a.nc").stdout
    assert "edited: it was saved again as netCDF-4" in said
    assert "resume" not in said
    assert_refused(2, lambda: heatspde.resume("a.nc"))
    assert "--force" in cli("run -o a.nc", status=2).stderr
    save(data.assign(v=data.u).isel(t=slice(3)), 2)
    assert_refused(2, lambda: heatspde.resume("a.nc"))
    for part in (data.isel(t=-1), data.isel(t=slice(0)), data.isel(x=0)):
        part.drop_encoding().to_netcdf("a.nc")
        assert_refused(2, lambda: heatspde.resume("a.nc"))
    heatspde.noise(config()).isel(x=slice(4)).to_netcdf("n.nc")
    assert heatspde.info("n.nc")["status"] == "edited"


def test_the_checksum_does_not_depend_on_the_blocks(monkeypatch):
    whole = run(members=7)
    monkeypatch.setattr("heatspde._execution.task._BLOCK", 32)
    monkeypatch.setattr("heatspde._files.checkpoints.integrity._VALUES_PER_READ", 48)
    assert run("a.nc", members=7).checksum.equals(whole.checksum)
    assert heatspde.info("a.nc")["status"] == "finished"
    assert len(np.unique(whole.checksum)) == whole.t.size
