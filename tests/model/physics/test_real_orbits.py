import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import catalog_env
from catalog_env import InputError, Scenario, baselines
from catalog_env.model.physics.frames import to_teme
from catalog_env.scenario.epochs import read_epoch
from tests.driving import snapshots, started, started_batch
from tests.reference import draws, orbits

ORBITS = {
    "low": {"altitude": 400e3, "inclination_deg": 51.6, "time_step": 60},
    "geo": {"altitude": 35_786e3, "time_step": 600},
    "eccentric": {"altitude": 500e3, "eccentricity": 0.7, "inclination_deg": 63, "time_step": 200},
}
FAR = np.array([[2e3, -25e3, 4e3, 1, -3, 2], [-40, 90, 10, 0.1, 0.05, -0.2]])
SLOW = {"action_mode": "torque", "control_rate": 0.1, "n_agents": 1}


def whole_orbit(options):
    """Return these scenario options with a duration of one orbit, in whole steps."""
    step = options["time_step"]
    period = 2 * np.pi / Scenario(**SLOW, **options, duration=step).mean_motion
    return SLOW | options | {"duration": step * np.ceil(period / step)}


@pytest.fixture(scope="module")
def brahe():
    os.environ["BRAHE_NETWORK_MODE"] = "offline"
    import brahe

    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    return brahe


@pytest.mark.parametrize("dynamics", ["kepler", "j2"])
@pytest.mark.parametrize("orbit", ORBITS)
def test_one_orbit_is_within_a_centimetre_of_dop853(orbit, dynamics):
    env = started(object_states=FAR, **whole_orbit(ORBITS[orbit] | {"dynamics": dynamics}))
    *_, end = snapshots(env, baselines.Idle())
    exact = orbits.Real(env.scenario)
    exact.advance(env.scenario.duration)
    np.testing.assert_allclose(
        end.object_states[:, :3], exact.carried(FAR)[:, :3], rtol=0, atol=0.01
    )
    np.testing.assert_allclose(
        end.object_states[:, 3:], exact.carried(FAR)[:, 3:], rtol=0, atol=2e-5
    )


@pytest.mark.parametrize("orbit", ORBITS)
def test_random_agents_stay_together_and_a_free_body_keeps_its_place_among_the_stars(orbit):
    options = whole_orbit(
        ORBITS[orbit] | {"dynamics": "j2", "position_spread": 5000, "velocity_spread": 0}
    )
    envs = started_batch(8, **options)
    start, (*_, end) = envs.snapshot(), snapshots(envs, baselines.Idle())
    exact, s = orbits.Real(envs.scenario), envs.scenario
    first, spin = orbits.axes(exact.chief), exact.rate
    exact.advance(s.duration)
    # At rest in the first frame, a sphere goes on turning at that frame's rate.
    turned = Rotation.from_rotvec(spin * s.duration).apply(start.boresights[:, 0])
    np.testing.assert_allclose(
        end.boresights[:, 0], turned @ first @ orbits.axes(exact.chief).T, atol=1e-5
    )
    for body in (
        start.agent_states[:, 0] @ np.linalg.inv(orbits.to_hill(exact.before)).T + exact.before
    ):
        energies = [y[3:] @ y[3:] / 2 + orbits.potential(s, y[:3]) for y in (body, exact.before)]
        assert energies[0] == pytest.approx(energies[1], rel=1e-12)
    assert np.abs(end.agent_states[..., :3]).max() < 20_000


def test_drag_frames_and_velocities_match_brahe(brahe):
    options = {"altitude": 350e3, "time_step": 30, "dynamics": "j2", "ballistic_coefficient": 20}
    env = started(3, object_states=FAR, **whole_orbit(options), ballistic_spread=0.8)
    *_, end = snapshots(env, baselines.Idle())
    s, epoch = (
        env.scenario,
        brahe.Epoch.from_datetime(2000, 1, 1, 12, 0, 0.0, 0.0, brahe.TimeSystem.UTC),
    )

    def flown(state, drag):
        air = brahe.AtmosphericModel.exponential(s.scale_height, s.air_density, 500e3)
        value = brahe.ParameterSource.value
        forces = brahe.ForceModelConfig(
            gravity=brahe.GravityConfiguration.earth_zonal(brahe.ZonalHarmonicsDegree.J2),
            drag=brahe.DragConfiguration(air, value(drag), value(1.0)),
            mass=value(20.0),
        )
        method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.DP54)
        flight = brahe.NumericalOrbitPropagator(
            epoch, state, method.with_abs_tol(1e-9).with_rel_tol(1e-13), forces, None
        )
        flight.propagate_to(epoch + s.duration)
        return flight.current_state()

    chief = orbits.Real(s).chief
    drags = np.exp(0.8 * np.array([draws.normals(3, 3, draws.DRAG, 0, 0, j)[0] for j in (0, 1)]))
    for start, drag, ours in zip(FAR, drags, end.object_states, strict=True):
        body = brahe.state_rtn_to_eci(chief, start)
        theirs, nominal = (
            brahe.state_eci_to_rtn(flown(chief, 1.0), flown(body, d)) for d in (drag, 1.0)
        )
        assert np.linalg.norm(theirs - nominal) > 50
        np.testing.assert_allclose(ours[:3], theirs[:3], rtol=0, atol=0.05)
        np.testing.assert_allclose(ours[3:], theirs[3:], rtol=0, atol=1e-4)


@pytest.mark.parametrize("frame", ["GCRF", "EME2000", "TOD", "ITRF"])
def test_frames_match_brahe(brahe, frame):
    epoch = brahe.Epoch.from_datetime(2026, 3, 29, 6, 30, 0.0, 0.0, brahe.TimeSystem.UTC)
    when, gcrf = read_epoch("2026-03-29T06:30:00"), np.array([3e7, -2.9e7, 5e6, 2100, 2200, -90])
    given = {
        "GCRF": gcrf,
        "EME2000": brahe.state_gcrf_to_eme2000(gcrf),
        "TOD": brahe.state_gcrf_to_tod(epoch, gcrf),
        "ITRF": brahe.state_gcrf_to_itrf(epoch, gcrf),
    }[frame]
    ours, theirs = to_teme(given, frame, when, when), brahe.state_gcrf_to_teme(epoch, gcrf)
    assert np.linalg.norm(theirs - gcrf) > 200e3
    np.testing.assert_allclose(ours[:3], theirs[:3], rtol=0, atol=0.5)
    np.testing.assert_allclose(ours[3:], theirs[3:], rtol=0, atol=1e-3)


def test_an_epochs_sun_matches_brahe_at_the_start_and_a_day_on(brahe):
    options = whole_orbit(ORBITS["geo"] | {"dynamics": "j2"})
    env = started(epoch="2026-08-01", earth_shadow=True, **options)
    epoch = brahe.Epoch.from_datetime(2026, 8, 1, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    for time in (0.0, env.scenario.duration):
        sun = brahe.rotation_gcrf_to_teme(epoch) @ brahe.sun_position(epoch + time)
        theirs = orbits.axes(env.beliefs.internals.store["chief"][0]) @ sun / np.linalg.norm(sun)
        np.testing.assert_allclose(env.beliefs.internals.store["sky"][0, :3], theirs, atol=2e-3)
        if not time:
            list(snapshots(env, baselines.Idle()))


def test_links_follow_the_real_orbits():
    places = []

    def recorded(time, positions):
        places.append(positions)
        return np.ones((3, 3), bool)

    env = started(scenario="formation", network=recorded)
    for now in snapshots(env, baselines.Idle(), 5):
        np.testing.assert_allclose(places[-1], now.agent_states[:, :3], atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chief_state": [7000, 0, 0, 0, 7.5, 0]}, "chief_state gives an orbit .* inside"),
        ({"chief_state": [7e6, 0, 0, 0, 12e3, 0]}, "must be closed"),
        ({"chief_state": [0] * 6}, "inside"),
        ({"chief_state": [7e6, 0, 0]}, "chief_state has shape"),
        ({"chief_state": [7e6, 0, 0, 0, 7600, 0], "altitude": 5e5}, "Keep one"),
        ({"dynamics": "j2", "eccentricity": 0.5}, "mean_motion gives an orbit .* inside"),
        ({"epoch": "2026-02-30"}, "epoch is '2026-02-30'"),
    ],
)
def test_an_impossible_orbit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Scenario(**options)


def test_the_chiefs_orbit_sets_the_mean_motion_and_one_way_of_giving_it_replaces_another():
    high = catalog_env.load_scenario(
        "formation", chief_state=[4.2e7, 0, 0, 0, (orbits.MU / 4.2e7) ** 0.5, 0]
    )
    assert high.mean_motion == pytest.approx((orbits.MU / 4.2e7**3) ** 0.5)
    assert (
        high.replace(altitude=550e3).mean_motion
        == catalog_env.load_scenario("formation").mean_motion
    )
    with pytest.warns(UserWarning, match="mean_motion=.* has no effect"):
        catalog_env.parallel_env("formation", mean_motion=0.001)


@pytest.mark.slow
def test_in_formation_the_matched_filter_is_consistent_and_the_linear_one_is_not():
    matched, linear = catalog_env.sweep(
        "cbba", {"filter_dynamics": ["matched", "cwh"]}, 16, 0, "formation"
    )
    assert matched["inconsistent"].mean < 0.03
    assert linear["inconsistent"].mean > 5 * matched["inconsistent"].mean


"""Keplerian and J2 orbits, drag and frames, against SciPy and Brahe."""
