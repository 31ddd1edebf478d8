import numpy as np
import pytest
from numpy.linalg import inv, slogdet
from scipy.stats import chi2

from catalog_env.compiler import Field, Schema, Store, block, kernel
from catalog_env.compiler.vectors import vector
from catalog_env.model.estimation.fusion import fuse_estimates, trivial_fusion
from tests.reference import estimation

PAIR = Schema("pair", mean=Field("two", (6,)), covariance=Field("two", (6, 6), symmetric=True))
RULES = ("ici", "ci")


@kernel
def fuse_pairs(memory, n_blocks, inverse):
    """Fuse each world's two estimates with the package's code, into the first of them."""
    for b in range(n_blocks):
        pair = block(PAIR, memory, b)
        pair.mean[0], pair.covariance[0] = fuse_estimates(
            pair.mean[0], pair.covariance[0], pair.mean[1], pair.covariance[1], inverse
        )


def fuse(means, covariances, rule):
    """Return the package's fusion of each pair of estimates, by the rule "ici" or "ci"."""
    store = Store(PAIR, len(means), {"two": 2})
    store["mean"], store["covariance"] = means, covariances
    fuse_pairs(store.memory, store.n_blocks, rule == "ici")
    return store["mean"][:, 0], store["covariance"][:, 0]


def random_pairs(count, decades, seed=0):
    """Return random pairs of means and covariances, with variances within 10^±`decades`."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(count, 2, 6, 6)))[0]
    variances = 10 ** random.uniform(-decades, decades, (count, 2, 1, 6))
    covariances = axes * variances @ axes.swapaxes(-1, -2)
    return random.normal(size=(count, 2, 6)), (covariances + covariances.swapaxes(-1, -2)) / 2


@pytest.mark.parametrize("rule", RULES)
def test_fusion_matches_the_published_formulas_at_the_weight_of_least_determinant(rule):
    means, covariances = random_pairs(60, 1)
    covariances[:10, 1] *= 30  # so that some weights lie at the ends
    covariances[10:20, 0] *= 30
    for x, P, (a, b), (A, B) in zip(
        *fuse(means, covariances, rule), means, covariances, strict=True
    ):
        expected_x, expected_P = estimation.fuse(a, A, b, B, rule)
        np.testing.assert_allclose(x, expected_x, atol=1e-8)
        np.testing.assert_allclose(P, expected_P, atol=1e-8)
        others = [estimation.fuse_at(w, a, A, b, B, rule)[1] for w in np.linspace(0, 1, 21)]
        assert slogdet(P)[1] <= slogdet(others)[1].min() + 1e-9


@pytest.mark.parametrize("rule", RULES)
def test_an_estimate_fused_with_itself_is_returned(rule):
    means, covariances = random_pairs(40, 4)
    means[::2, 1], covariances[::2, 1] = means[::2, 0], covariances[::2, 0]
    x, P = fuse(means, covariances, rule)
    np.testing.assert_array_equal(x[::2], means[::2, 0])
    np.testing.assert_array_equal(P[::2], covariances[::2, 0])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-9, 1e-6, None])
def test_nearly_equal_or_badly_conditioned_covariances_fuse_to_positive_definite(rule, gap):
    means, covariances = random_pairs(500, 6)
    if gap is not None:
        covariances[:, 1] = covariances[:, 0] * (1 + gap)
    x, P = fuse(means, covariances, rule)
    assert np.isfinite(x).all()
    assert np.linalg.eigvalsh(P).min() > 0
    assert (slogdet(P)[1] <= slogdet(covariances)[1].min(axis=1) + 1e-2).all()


def test_ici_is_consistent_under_common_information_where_naive_fusion_is_not():
    count, random = 4000, np.random.default_rng(1)
    common, first, second = random_pairs(2, 0.7, seed=2)[1].reshape(4, 6, 6)[:3]
    shared = random.multivariate_normal(np.zeros(6), common, count) @ inv(common)
    means, covariances = [], []
    for own in (4 * first, 4 * second):
        covariances.append(inv(inv(common) + inv(own)))
        private = random.multivariate_normal(np.zeros(6), own, count) @ inv(own)
        means.append((shared + private) @ covariances[-1])
    (a, b), (A, B) = means, covariances

    def mean_nees(x, P):
        return np.einsum("ka,ab,kb->", x, inv(P), x) / count

    bound = chi2.ppf(0.999, 6 * count) / count
    ici, ci = (fuse(np.stack(means, axis=1), covariances, rule) for rule in RULES)
    naive = inv(inv(A) + inv(B))
    assert mean_nees(ici[0], ici[1][0]) < bound
    assert mean_nees(ci[0], ci[1][0]) < bound
    assert mean_nees((a @ inv(A) + b @ inv(B)) @ naive, naive) > 1.3 * bound
    assert slogdet(ici[1][0])[1] < slogdet(ci[1][0])[1]


@kernel
def try_pairs(memory, n_blocks, inverse):
    """Write the three flags of `trivial_fusion` for each world's pair, into its first mean."""
    for b in range(n_blocks):
        pair = block(PAIR, memory, b)
        keep, take, equal = trivial_fusion(pair.covariance[0], pair.covariance[1], inverse)
        pair.mean[0] = vector(keep, take, equal, 0.0, 0.0, 0.0)


@pytest.mark.parametrize("rule", RULES)
def test_a_pair_is_settled_outright_only_where_the_slope_says_so(rule):
    covariances = random_pairs(2000, 0.4)[1]
    covariances[:, 1] *= np.geomspace(0.1, 10, 2000)[:, None, None]
    covariances[:20, 1] = covariances[:20, 0] * (1 + np.repeat([1e-12, 1e-7], 10))[:, None, None]
    store = Store(PAIR, 2000, {"two": 2})
    store["covariance"] = covariances
    try_pairs(store.memory, store.n_blocks, rule == "ici")
    keep, take, equal = store["mean"][:, 0, :3].T == 1
    ratios = np.linalg.eigvals(inv(covariances[:, 0]) @ covariances[:, 1]).real
    power = 2 if rule == "ici" else 1
    assert np.flatnonzero(equal).tolist() == list(range(10))
    np.testing.assert_array_equal(keep, (((1 - ratios) / ratios**power).sum(axis=1) <= 0) & ~equal)
    np.testing.assert_array_equal(take, ((1 - ratios) * ratios ** (power - 1)).sum(axis=1) >= 0)
    assert min(keep.sum(), take.sum(), (~keep & ~take).sum()) > 100


"""Covariance intersection, inverse and plain, against the published formulas."""
