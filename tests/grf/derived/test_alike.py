"""Every kind of sampler behaves alike, and keeps its stream."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from reference import complex_normal
from scipy import stats

import grf
from grf._derived.conditioning.data_noise import data_normals

WELLS, VALUES = np.array([[0.21, 0.4], [0.7, 0.33], [0.5, 0.93]]), [1.0, 2.0, 1.0]
MODEL = grf.Exponential(0.1)


def scalar(boundary, **options):
    return grf.Sampler(grf.Grid((12, 10), boundary=boundary), MODEL, 7, warn=False, **options)


def vector(kind, **options):
    return grf.VectorSampler(grf.Grid((12, 10)), MODEL, kind, 7, warn=False, **options)


KINDS = {
    "periodic data": lambda **o: scalar("periodic", **o).condition(WELLS, VALUES, 0.1, None),
    "open data": lambda **o: scalar("open", **o).condition(WELLS, VALUES, [0, 0.1, 0]),
    "matched": lambda **o: scalar("open", **o).transform(grf.Lognormal(2, 1), True),
    "gamma": lambda **o: scalar("neumann", **o).transform(stats.gamma(2)).condition(WELLS, VALUES),
    "levels": lambda **o: (
        scalar("open", **o).transform(grf.Levels((1, 2))).condition(WELLS, VALUES)
    ),
    "solenoidal": lambda **o: vector("solenoidal", **o),
    "open flow": lambda **o: grf.VectorSampler(
        grf.Grid((12, 10), boundary="open"), grf.Gaussian(0.15), "potential", 7, **o
    ),
    "matrix": lambda **o: vector([[1, 0.6], [0.6, 2]], **o),
    "evolving": lambda **o: scalar("open", **o).evolve(lambda p: 1 / (1 + p), 0.01),
}
# Field 3 of stream 2, weighted by the position in the array. A later release must give the same.
PINNED = {
    "periodic data": 2.39874856457,
    "open data": 4.82565392544,
    "matched": 5.9044379645,
    "gamma": 1.46379927643,
    "levels": 5.5802739066,
    "solenoidal": -5.4878695739,
    "open flow": 3.65602596714,
    "matrix": -4.95393303588,
    "evolving": 6.00908841001,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_keeps_its_field(kind):
    field = KINDS[kind](stream=2).at(3).ravel()
    assert field @ np.cos(np.arange(field.size)) == pytest.approx(PINNED[kind], abs=1e-9)


@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_field_depends_on_seed_stream_and_number_alone(make):
    sampler = make(threads=3)
    fields = sampler.sample(7)
    assert np.array_equal(fields[4], make(threads=1).at(4, out=np.empty_like(fields[4])))
    assert np.array_equal(fields[2], sampler.at(2))
    assert np.array_equal(
        sampler.at_points(WELLS / 2, range(3))[2], sampler.at_points(WELLS / 2, 2)
    )
    copy = pickle.loads(pickle.dumps(sampler))
    assert np.array_equal(copy.sample(), sampler.at(7))
    assert np.array_equal(sampler.sample(), copy.at(7))
    assert not np.allclose(make(stream=1).at(0), fields[0])
    single = make(dtype="float32")
    assert single.at(2).dtype == single.at_points(WELLS).dtype == np.float32
    assert np.allclose(single.at(2), fields[2], atol=1e-5)
    assert sampler.sample(0).shape == (0, *fields.shape[1:])
    assert sampler.at_points(WELLS[:0]).shape == (*fields.shape[1:-2], 0)
    with pytest.raises(AttributeError, match="fixed"):
        sampler.seed = 1


def test_the_streams_are_made_of_the_samplers_own_fields():
    sampler = scalar("periodic")
    assert np.allclose(vector(np.eye(3)).at(2), sampler.sample(9)[6:], rtol=0, atol=1e-14)
    for boundary in ("periodic", "open"):
        vague = scalar(boundary).condition(WELLS, VALUES, error_variance=1e20)
        assert np.allclose(vague.at(5), scalar(boundary).at(5), rtol=0, atol=1e-9)


def test_the_noise_of_the_data_has_its_documented_address():
    expected = [np.sqrt(2) * complex_normal(7, 2, 2**40, [j], branch=(1,)) for j in range(3)]
    settings = scalar("open", stream=2)._source.settings
    errors, rest = data_normals(settings, np.array([2**40], np.uint64), 3)
    assert np.allclose(errors + 1j * rest, expected, rtol=0, atol=1e-14)


def test_the_last_cell_of_an_unresolved_open_field_is_warned_of():
    white = grf.Sampler(grf.Grid(8, boundary="open"), grf.White(), seed=0)
    assert white.at_points([7 / 8]) == pytest.approx(white.at(0)[7])
    with pytest.warns(UserWarning, match="returns to its first"):
        assert white.at_points([1.0]) == pytest.approx(white.at(0)[0])


def test_importing_loads_none_of_what_these_need():
    heavy = "numba xarray scipy.stats scipy.linalg scipy.sparse scipy.interpolate scipy.optimize"
    # Some releases of SciPy load a few of these with the FFT, which grf cannot do without.
    code = "import sys, scipy.fft; before = set(sys.modules); import grf; "
    code += f"print(*(set({heavy.split()}) & set(sys.modules) - before))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
