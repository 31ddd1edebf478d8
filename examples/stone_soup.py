"""Stone Soup's filter on a recorded episode's measurements. `python examples/stone_soup.py`"""

import datetime

import numpy as np
from scipy.linalg import expm
from stonesoup.models.measurement.nonlinear import CartesianToElevationBearing
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import catalog_env

# The agents are unsure of their own places and attitudes, so a filter gets only what they believe.
s = catalog_env.load_scenario(
    "paper", navigation_error=2.0, attitude_error_deg=0.5, error_correlation_time=5.0
)
history = catalog_env.record("cbba", seed=0, scenario=s)
times = [datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=t) for t in history.time]

n, A = s.mean_motion, np.eye(6, k=3)
A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
Q = np.diag(np.repeat([s.position_process_noise, s.velocity_process_noise], 3)) * s.time_step
motion = LinearGaussianTimeInvariantTransitionModel(expm(A * s.time_step), covariance_matrix=Q)
predictor, updater = KalmanPredictor(motion), ExtendedKalmanUpdater(measurement_model=None)


def variance(step, agent, track, position):
    """The camera's variance plus the agent's own errors, inflated if its last look shared them."""
    distance = np.linalg.norm(position - history.believed_states[step, agent, :3])
    own = np.radians(s.attitude_error_deg) ** 2 + (s.navigation_error / distance) ** 2
    looks = history.time[:step][history.detected[:step, agent, track]]
    if len(looks):
        own /= np.tanh((history.time[step] - looks[-1]) / (2 * s.error_correlation_time))
    return history.variances[step, agent, track] + own


def detection(step, agent, track, position):
    """A line of sight as two angles. Near the pole, a small error is a large one in bearing."""
    x, y, z = history.measurements[step, agent, track]
    elevation = np.arctan2(z, np.hypot(x, y))
    noise = variance(step, agent, track, position) * np.diag([1, np.cos(elevation) ** -2])
    camera = history.believed_states[step, agent, :3, None]
    model = CartesianToElevationBearing(6, (0, 1, 2), noise, translation_offset=camera)
    angles = [Elevation(elevation), Bearing(np.arctan2(y, x))]
    return Detection(angles, timestamp=times[step], measurement_model=model)


estimates, covariances = [], []
for track in range(s.n_objects):
    state = GaussianState(history.means[0, 0, track], history.covariances[0, 0, track], times[0])
    for step in range(1, len(times)):
        state = predictor.predict(state, timestamp=times[step])
        for agent in np.flatnonzero(history.detected[step, :, track]):
            seen = detection(step, agent, track, np.array(state.mean[:3], float).ravel())
            state = updater.update(SingleHypothesis(state, seen))
    estimates.append(np.array(state.mean, float).ravel())
    covariances.append(np.array(state.covar, float))

for name, means in (("Stone Soup", np.array(estimates)), ("catalog-env", history.means[-1, 0])):
    errors = np.linalg.norm(means[:, :3] - history.object_states[-1, :, :3], axis=1)
    print(f"{name}: a mean error of {errors.mean():.2f} m at the end")
