import numpy as np
import pytest

from catalog_env.compiler import Field, Schema, Store, block, formula, kernel, write
from catalog_env.compiler.functions import (
    absolute,
    atan2,
    cos_sin,
    exp,
    log,
    short_angle,
    short_log,
)
from catalog_env.compiler.matrices import eigenpairs
from catalog_env.compiler.vectors import tangents, unit, vector
from catalog_env.model.physics import noise
from tests.reference import draws

CASE = Schema(
    "case",
    x=Field(),
    y=Field(),
    seed=Field(kind=int),
    matrix=Field(shape=(6, 6), symmetric=True),
    values=Field(shape=(6,)),
    axes=Field(shape=(6, 6)),
    table=Field("rows", (2,)),
    row=Field(kind=int),
    flag=Field(kind=bool),
)
COUNT = 2003


@formula
def shortened(y, cos, sin):
    return vector(short_log(y), short_angle(absolute(sin), cos))


@kernel
def compute(memory, out, n_blocks):
    for b in range(n_blocks):
        case = block(CASE, memory, b)
        cos, sin = cos_sin(case.x)
        first, second = tangents(unit(vector(cos, sin, case.x)))
        write(out, b, 0, vector(log(case.y), exp(case.x), atan2(case.y, case.x), cos, sin))
        write(out, b, 5, vector(first, second, noise.normal3(noise.key(case.seed, 3, 7, 1, 2), 0)))
        write(out, b, 14, shortened(case.y, cos, sin))
        case.values, case.axes = eigenpairs(case.matrix)
        case.table[case.row] += 10.0
        case.flag = case.x > 0


@pytest.fixture(scope="module")
def computed():
    random, store = np.random.default_rng(0), Store(CASE, COUNT, {"rows": 3})
    store["x"], store["y"] = random.normal(size=COUNT) * 20, 10 ** random.uniform(-12, 12, COUNT)
    store["seed"], store["row"] = np.arange(COUNT), random.integers(3, size=COUNT)
    roots = random.normal(size=(COUNT, 6, 6)) * 10 ** random.uniform(-3, 3, (COUNT, 6, 1))
    roots[:5] = np.eye(6)
    store["matrix"] = roots @ roots.transpose(0, 2, 1)
    out = np.empty((COUNT, 16))
    compute(store.memory, out, store.n_blocks)
    return store, out


def test_elementary_functions_match_numpy(computed):
    store, out = computed
    x, y = store["x"], store["y"]
    np.testing.assert_allclose(out[:, :3].T, [np.log(y), np.exp(x), np.arctan2(y, x)], rtol=2e-14)
    np.testing.assert_allclose(out[:, 3:5].T, [np.cos(x), np.sin(x)], atol=2e-14)


def test_tangents_complete_a_right_handed_triad(computed):
    store, out = computed
    u = np.column_stack([out[:, 3:5], store["x"]])
    triads = np.stack([out[:, 5:8], out[:, 8:11], u / np.linalg.norm(u, axis=1)[:, None]], axis=1)
    assert np.abs(triads @ triads.transpose(0, 2, 1) - np.eye(3)).max() < 1e-14
    assert (np.linalg.det(triads) > 0).all()


def test_eigenpairs_match_lapack(computed):
    store, _ = computed
    values, axes, matrices = store["values"], store["axes"], store["matrix"]
    scale = values.max(axis=1)[:, None]
    assert np.abs((np.sort(values) - np.linalg.eigvalsh(matrices)) / scale).max() < 1e-13
    assert np.abs((matrices @ axes - axes * values[:, None]) / scale[..., None]).max() < 1e-12


def test_an_index_that_differs_by_world_reaches_that_worlds_row(computed):
    store, _ = computed
    np.testing.assert_array_equal(store["table"][..., 1], 10 * np.eye(3)[store["row"]])
    np.testing.assert_array_equal(store["flag"], store["x"] > 0)


def test_noise_is_splitmix64_and_standard_normal(computed):
    from scipy.stats import kstest

    normals = computed[1][:, 11:14]
    assert draws.splitmix(0, 0) == 0xE220A8397B1DCDAF  # The generator's published first output.
    expected = [draws.normals(3, seed, 3, 7, 1, 2) for seed in range(COUNT)]
    np.testing.assert_allclose(normals, expected, atol=1e-13)
    assert kstest(normals.ravel(), "norm").pvalue > 0.01
    neighbours = np.corrcoef(np.hstack([normals[1:], normals[:-1]]).T)
    assert np.abs(neighbours - np.eye(6)).max() < 4 / np.sqrt(COUNT)


def test_the_short_functions_are_good_to_single_precision(computed):
    store, out = computed
    np.testing.assert_allclose(out[:, 14], np.log(store["y"]), rtol=1e-8)
    np.testing.assert_allclose(out[:, 15], np.abs(np.angle(np.exp(1j * store["x"]))), rtol=1e-8)
