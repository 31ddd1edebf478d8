"""Recordings for the tests of exports, made from presets so that nothing new is compiled."""

import dataclasses

import numpy as np

from catalog_env.rendering.recording import Recording

# Fifteen names for `geo`'s objects, each with what a CCSDS message calls it.
AWKWARD_NAMES = {
    "=1+1": "=1+1",
    'a, "b"': 'a, "b"',
    "two\r\nMETA_START": "two META_START",
    "Sénégal": "Senegal",
    "天宫": r"\u5929\u5bab",
    "神舟": r"\u795e\u821f",
    "SL-4 DEB": "SL-4 DEB (object_6)",
    "sl-4_deb": "sl-4_deb (object_7)",
    "SL-4 DEB (object_6)": "SL-4 DEB (object_6) (object_8)",
    "BOOM [km]": "BOOM (km)",
    "": "object_10",
    "x" * 300 + "1": "x" * 150 + " (object_11)",
    "x" * 300 + "2": "x" * 150 + " (object_12)",
    "007": "007",
    "COMMENT": "COMMENT",
}


def on_an_orbit(recording):
    """Return a recording on linear orbits as if its chief flew a circular polar one."""
    episode = recording._episode
    n = episode.scenario.mean_motion
    radius = (3.986004418e14 / n**2) ** (1 / 3)
    cos, sin = np.cos(n * recording.time), np.sin(n * recording.time)
    chief = radius * np.column_stack([cos, 0 * cos, sin, -n * sin, 0 * cos, n * cos])
    scenario = episode.scenario.model_copy(
        update={"dynamics": "kepler", "epoch": "2026-03-29T12:00:00Z"}
    )
    history = dataclasses.replace(episode.history, chief_state=chief)
    return Recording._of(episode._replace(history=history, scenario=scenario))


def with_teammates(recording):
    """Return a labelled recording as if each catalog also held every agent's true state."""
    episode = recording._episode
    n_agents = episode.scenario.n_agents
    names = "means covariances entropies detected confirmed tentative existence"
    arrays = {}
    for name in (*names.split(), "measurements", "variances"):
        array = getattr(recording, name)
        arrays[name] = np.concatenate([array, array[:, :, :n_agents]], axis=2)
    arrays["means"][:, :, -n_agents:] = recording.agent_states[:, None]
    return Recording._of(
        episode._replace(
            history=dataclasses.replace(episode.history, **arrays),
            scenario=episode.scenario.replace(track_teammates=True),
            labels=arrays["confirmed"].cumsum(axis=2),
        )
    )
