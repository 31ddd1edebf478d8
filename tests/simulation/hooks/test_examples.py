import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter

import catalog_env
from catalog_env.simulation.hooks.identity import read_model

EXAMPLES = Path(__file__).parents[3] / "examples"
MODELS = ["radiation_pressure", "brightness", "unscented_filter"]


def model(name):
    return read_model(EXAMPLES / f"{name}.py")


@pytest.mark.parametrize("name", MODELS)
def test_an_example_is_short_and_changes_the_episodes_on_real_orbits_and_lossy_links(name):
    assert len((EXAMPLES / f"{name}.py").read_text("utf-8").splitlines()) < 40
    options = {"episodes": 2, "scenario": "formation", "duration": 1500}
    plain, own = (
        catalog_env.evaluate("cbba", **options, **hooks)[0] for hooks in ({}, model(name))
    )
    assert (plain["position_error"].values != own["position_error"].values).all()


def test_sunlight_pushes_away_from_the_sun_and_not_in_the_shadow():
    options = {"scenario": "smallsat", "duration": 20, "sun_beta_deg": 0, "object_acceleration": 0}
    for phase, size in ((0, 4.56e-6 * 1.3 * 0.99), (180, 0)):
        pushed, free = (
            catalog_env.record("idle", sun_phase_deg=phase, **options, **hooks).object_states[
                -1, -1
            ]
            for hooks in (model("radiation_pressure"), {})
        )
        assert (pushed - free)[0] == pytest.approx(-size * 20**2 / 2, rel=0.01)


def test_brightness_follows_a_diffuse_spheres_phase_function():
    # At 90° such a sphere has 1/π of its full brightness.
    ranges = 1000 * np.sqrt(8 * np.array([1, 1 / np.pi, 1]))
    sight = SimpleNamespace(range=ranges, phase_angle=np.radians([0, 90, 180]))
    np.testing.assert_allclose(model("brightness")["detection_fn"](sight), [0.5, 0.5, 0], atol=1e-6)


def test_the_unscented_update_matches_filterpys():
    rng = np.random.default_rng(0)
    x, root, observer = rng.normal(size=6) * 50, rng.normal(size=(6, 6)) * 4, rng.normal(size=3)

    def line(state):
        return (state[:3] - observer) / np.linalg.norm(state[:3] - observer)

    z = line(x + root @ rng.normal(size=6))
    theirs = UnscentedKalmanFilter(6, 3, 1, line, lambda s, _: s, JulierSigmaPoints(6, kappa=1))
    theirs.x, theirs.P, theirs.Q, theirs.R = x, root @ root.T, np.zeros((6, 6)), np.eye(3) * 1e-4
    theirs.predict()
    theirs.update(z)
    unscented = runpy.run_path(str(EXAMPLES / "unscented_filter.py"))["unscented"]
    ours = unscented(x[None], (root @ root.T)[None], observer[None], z[None], np.array([1e-4]))
    np.testing.assert_allclose(ours[0][0], theirs.x)
    np.testing.assert_allclose(ours[1][0], theirs.P, atol=1e-9)


@pytest.mark.slow
@pytest.mark.integration
def test_stone_soup_ends_where_our_filter_does_on_the_recorded_measurements():
    names = runpy.run_path(str(EXAMPLES / "stone_soup.py"))
    means, P = names["history"].means[-1, 0], names["history"].covariances[-1, 0]
    gaps = np.linalg.solve(np.linalg.cholesky(P), (names["estimates"] - means)[..., None])
    assert np.abs(gaps).max() < 0.3  # of a standard deviation
    variances = np.diagonal(names["covariances"], axis1=1, axis2=2)
    np.testing.assert_allclose(variances, np.diagonal(P, axis1=1, axis2=2), rtol=0.05)
    own_errors = names["history"].believed_states - names["history"].agent_states
    assert np.abs(own_errors).max() > 1  # [m] So the true observer would not do.
