"""The root of rollouts: what one agent knew at one moment, and truths that agree with that."""

import math
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.compiler import Array, Store
from catalog_env.model.physics import links, noise
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario
from catalog_env.simulation.hooks.arguments import KeyedNoise

# What an agent learns of a teammate that it hears now. The rest of that one's rows start afresh.
HEARD = ("state", "attitude", "spin", "rate", "boresight", "target", "torque", "delta_v")
FRAME = ("n_detections", "label", "measurement", "variance")
# The constants of the model that a longer duration would change, but must not.
DURATION_FREE = ("process_noise", "approach_noise", "burn_probability", "endless")
UNLIKELY = (
    1e-3  # A teammate is taken to have failed once lost packets explain its silence no better.
)


class RolloutRoot:
    """A rollout root: a copy of one world's beliefs, from which rollouts are started.

    Only what `agent` knows is used. Each rollout draws its own truth from that.
    """

    def __init__(
        self, belief: Store, signals: Store, model: Any, scenario: Scenario, world: int, agent: int
    ) -> None:
        self._scenario = scenario
        self.constants = {name: model[name] for name in DURATION_FREE}
        self._agent = agent
        self._shared = model.sizes["catalogs"] == 1
        fields = (
            name for name, field in BELIEF.fields.items() if model.sizes.get(field.when, True)
        )
        self._belief = {name: belief.of_world(name, world) for name in fields}
        self._frames = {name: signals.of_world(name, world) for name in FRAME}
        self._particles = model["particle"][0]
        self._weights = model["particle_weight"][0]
        self._catalog = 0 if self._shared else agent
        self.step = int(self._belief["step"])
        if self.step >= self._scenario.n_steps:
            raise InputError("The episode has ended, so there is nothing to roll out.")
        self._own = (np.arange(self._scenario.n_agents) == agent) | self._shared

    def expected_burn_rate(self) -> float:
        """Return the rate [1/s] at which the agents expect each object to burn."""
        scenario = self._scenario
        if scenario.estimator == "adaptive":
            return float(scenario._assumed_burn_rate())
        return float(scenario.object_burn_rate)

    @staticmethod
    def own_seeds(seeds: Array) -> Array:
        """Return the seeds that rollouts really use, derived from those that they were given.

        A rollout given the episode's own seed must not meet the episode's own noise.
        """
        return (noise.outputs(seeds, noise.ROLLOUT) >> 1).astype(np.int64)

    def _draw_biases(self, seeds: Array) -> Array:
        """Draw each camera's bias (W, N, 3) for each seed, in units of its σ."""
        draws = KeyedNoise(seeds, np.ones(1, int), noise.ATTITUDE_BIAS)
        return draws.normal((len(seeds), self._scenario.n_agents, 3))

    def _draw_bodies(self, seeds: Array) -> Array:
        """Draw the true states (W, bodies, 6) for each seed, from the tracks' Gaussian estimates.

        With no labels, objects that have no confirmed track are drawn from the search's particles.
        """
        known = self._belief
        draws = KeyedNoise(seeds, np.zeros(1, int), noise.ROLLOUT)
        catalog = self._catalog
        count = self._scenario.n_objects
        slots = self._scenario.n_tracks
        means = known["mean"][catalog, :slots]
        P = known["covariance"][catalog, :slots]
        sigmas = np.sqrt(np.einsum("jaa->ja", P))[..., None]
        by_bias = np.zeros(1)
        if "bias_covariance" in known:  # A part of each track's error is due to the biases.
            C = known["bias_covariance"][catalog, :slots]
            if not self._scenario.labelled:
                C = C * known["live"][catalog, :slots, None, None, None]
            by_bias = np.einsum("jkab,wkb->wja", C, self._draw_biases(seeds))
            P = P - np.einsum("jkab,jkcb->jac", C, C)
        variances, axes = np.linalg.eigh(P / sigmas / sigmas.swapaxes(1, 2))
        roots = sigmas * axes * np.sqrt(variances.clip(0))[:, None]
        bodies = means + np.einsum("jab,wjb->wja", roots, draws.normal((len(seeds), *means.shape)))
        bodies = bodies + by_bias
        if self._scenario.labelled:
            return np.asarray(bodies)
        weights = (known["unseen"][catalog] * self._weights).cumsum()
        weights /= weights[-1]
        picks = np.searchsorted(weights[:-1], draws.uniform((len(seeds), count)))
        unseen = self._particles[picks] @ known["carried"].T
        return np.concatenate([bodies[:, self._confirmed()], unseen], axis=1)[:, :count]

    def _confirmed(self) -> Array:
        """Return the mask (T,) of the confirmed tracks in the agent's catalog."""
        return np.asarray(self._belief["confirmed"][self._catalog, : self._scenario.n_tracks])

    def _draw_existence(self, seeds: Array) -> Array:
        """Draw which objects exist (W, O) in each seed's rollout.

        The objects of confirmed tracks do, and of the rest as many on average as the agent expects.
        """
        count = self._scenario.n_objects
        held = self._confirmed().sum()
        each = self._belief["missing"][self._catalog] / max(count - held, 1)
        draws = noise.uniforms(seeds, noise.EXISTENCE, 1, 0, count)
        return (np.arange(count) < held) | (draws < each)

    def _presumed_failed(self) -> Array:
        """Return which agents (N,) the agent takes to have failed, from their silence.

        Where links come and go, silence proves nothing.
        """
        scenario, agent = self._scenario, self._agent
        failed = np.zeros(scenario.n_agents, bool)
        if not links.moves(scenario):
            silent_steps = np.minimum(
                self._belief["heard_age"][agent] / scenario.time_step, self.step
            )
            failed = links.fixed_links(scenario)[agent] & (
                scenario.packet_loss**silent_steps < UNLIKELY
            )
        failed[agent] = self._belief["failed"][agent]
        return failed

    def start(self, seeds: Array, drawn: Store) -> dict[str, Array]:
        """Return the rollouts' start: agents' states and boresights, and objects' drawn states.

        A teammate that was never heard keeps the state in `drawn`.
        """
        known = self._belief
        agent = self._agent
        scenario = self._scenario
        bodies = self._draw_bodies(seeds)
        states = drawn["state"]
        boresights = drawn["boresight"]
        if scenario.track_teammates:
            states[:] = bodies[:, scenario.n_objects :]
        ever_heard = np.isfinite(known["heard_age"][agent])
        heard_states = known["heard_state"][agent] if "heard_state" in known else known["state"]
        states[:, ever_heard] = heard_states[ever_heard]
        boresights[:, ever_heard] = known["heard_boresight"][agent, ever_heard]
        states[:, agent] = known["state"][agent]
        objects = bodies[:, : scenario.n_objects]
        return {"agent_states": states, "boresights": boresights, "object_states": objects}

    def impose(self, truth: Store, signals: Store, belief: Store, score: Store) -> None:
        """Write the agent's knowledge into the stores of rollouts that have begun from `start`.

        They then continue from this moment, and not from an episode's first step.
        """
        known = self._belief
        agent = self._agent
        scenario = self._scenario
        drifts = "last_look" in known
        heard = self._own | known["hears"][agent]
        if drifts:  # `start` gave the believed states, and the errors were drawn on top of them.
            belief["state"] = truth["agent"]
        belief["target"] = np.where(
            np.isfinite(known["heard_age"][agent]), known["heard_target"][agent], scenario.n_tracks
        )
        for name, values in known.items():
            if not belief.has(name):
                continue
            axes = BELIEF.fields[name].axes
            if axes.startswith("agents"):
                _set_rows(belief, name, heard if name in HEARD else self._own, values)
            elif name != "policy_seed":
                belief[name] = (
                    values[agent] if axes.startswith("catalogs") and not self._shared else values
                )
        for name, values in self._frames.items():
            _set_rows(signals, name, self._own, values)
        score["first_step"] = self.step
        if "failed" in known:
            belief["failed"] = self._presumed_failed()
        if "heard_effect" in known:  # Each teammate has made the burns that were heard of it.
            belief["burn_effect"] = known["heard_effect"][self._catalog]
        if not scenario.labelled:
            score["holder"] = 0
        if "label" in known:  # Every catalog is now a copy of this agent's.
            score["vouched"] = 0
            truth["exists"] = self._draw_existence(truth["seed"])
            labels = known["label"][self._catalog, : scenario.n_tracks]
            belief["counterpart"] = np.where(labels > 0, np.arange(scenario.n_tracks), -1)
        states = belief["state"]
        if drifts:
            states[..., :3] -= truth["position_error"]
            truth["agent"] = states
            offsets = truth["attitude_error"]
            if "bias_covariance" in known:
                biases = self._draw_biases(truth["seed"]) * math.radians(scenario.attitude_bias_deg)
                truth["attitude_bias"] = biases
                # Each track has its own estimate of the biases, which one draw cannot agree with.
                belief["bias_mean"] = belief["bias_learned"] = 0.0
                offsets = offsets + biases
            truth["attitude"] = _undo_misalignment(belief["attitude"], offsets)
        if scenario.track_teammates:
            truth["body"] = np.concatenate([truth["body"][:, : scenario.n_objects], states], axis=1)


def _set_rows(store: Store, name: str, agents: Array, values: Array) -> None:
    """Set the masked `agents`' rows of a store's field to those of `values`, in all worlds."""
    whole = store[name]
    whole[:, agents] = values[agents]
    store[name] = whole


def _undo_misalignment(q: Array, error: Array) -> Array:
    """Return the true attitudes behind the believed ones q: the inverse of `attitude.misalign`."""
    w = q[..., :1]
    v = q[..., 1:]
    back = error * -0.5
    turned = [w - (v * back).sum(axis=-1, keepdims=True), v + w * back + np.cross(v, back)]
    product = np.concatenate(turned, axis=-1)
    return np.asarray(product / np.linalg.norm(product, axis=-1, keepdims=True))
