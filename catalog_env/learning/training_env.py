"""The episodes that catalog-train learns from."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, block, formula, kernel, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.functions import minimum, sqrt, where
from catalog_env.envs.sb3 import CatalogVecEnv
from catalog_env.model.costs.terms import CLIPPED, FUEL, REWARD, column_of, effect_terms_of
from catalog_env.model.state.belief import is_working
from catalog_env.model.stores import BELIEF
from catalog_env.policies.neural.eclipses import reserves
from catalog_env.scenario import Scenario

PHASES = 8  # Groups of worlds that are at different points of their episodes.
MEMORY = 1000  # [steps] of the running mean cost
LASTING = 0.4  # The share of the horizon for which a change in error is taken to last.
SOFTNESS = 3.0  # [nat] A track this far under ε is already worth a little.
UNFOUND = 25.0  # [nat] About the excess that is charged for an object with no track.
# The shares of the zone's price that an agent pays for predicted depth, and for true depth, while
# it learns to evade. A miss is predicted for many steps, so its share is small.
PREDICTED_SHARE, TRUE_SHARE = 0.1, 0.3


@formula
def _expected_error(P: Lanes, model: Block) -> Lanes:
    """Return the position error [m] to expect of a track with covariance P, up to the cutoff.

    A normal error's mean length is 0.80 to 0.92 of its root mean square.
    """
    return minimum(0.85 * sqrt(np.trace(P[:3, :3])), model.error_cutoff)


@kernel
def _expected_gospa(beliefs: Array, model: Block, out: Array) -> None:
    """Write to `out` (W, 1) the GOSPA that the covariances predict, averaged over catalogs.

    A failed agent's catalog counts as zero.
    """
    for b in blocks_of(len(out)):
        belief, total = block(BELIEF, beliefs, b), 0.0
        for c in range(model.n_catalogs):
            working = is_working(belief, model, c)
            for j in range(model.n_tracks):
                error = _expected_error(belief.covariance[c, j], model)
                counts = working & belief.confirmed[c, j] if model.unlabelled else working
                total += where(counts, error, 0.0)
            if model.unlabelled:
                total += where(working, belief.missing[c] * (model.error_cutoff / 2), 0.0)
        write(out, b, 0, total / (model.n_catalogs * model.n_bodies))


class FiniteHorizon(CatalogVecEnv):
    """`CatalogVecEnv` whose episodes terminate, so that SB3 adds no value after their last step.

    The observation has the time that is left, and the score counts nothing beyond it.
    """

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step as usual, but report an episode's end as a termination."""
        observations, rewards, dones, infos = super().step_wait()
        for slot in np.flatnonzero(dones):
            infos[slot]["TimeLimit.truncated"] = False
        return observations, rewards, dones, infos


class TrainingEnv(CatalogVecEnv):
    """`CatalogVecEnv` with the changes that let one set of settings serve every scenario.

    - An agent pays for the whole team's catalogs, as the score does, and for its own fuel and zone.
      With `team_reward` it pays for the whole team's fuel too, so all get the same.
    - It pays for the error that the covariances predict, since the true one is mostly luck. A look
      is credited at once with what it will save, by a potential that changes no optimal policy.
    - With an `excess_share`, the potential holds that share of the tracks' excess entropy too.
    - Where it `evades`, it pays in each step for the misses that it predicts, and less for a true
      intrusion. A good burn is then credited at once, and not a quarter of an orbit later.
    - Rewards are divided by the running mean cost over a horizon, so that values are near −1.
    - First episodes are cut to different lengths, so that every update sees all their parts.

    The observation has the time that is left, so an episode's end is not bootstrapped.
    """

    def __init__(
        self,
        n_worlds: int,
        scenario: Scenario,
        gamma: float,
        memory: dict[str, float],
        threads: int = 1,
        excess_share: float = 0.0,
        fuel_share: float = 1.0,
        evades: bool = False,
    ) -> None:
        """Make the worlds.

        `memory` keeps the running mean cost for a resumed run, and fuel is charged at `fuel_share`
        of its price.
        """
        super().__init__(n_worlds, scenario, threads=threads)
        self._gamma, self._memory, self._steps = gamma, memory, 0
        self._cut_at = np.arange(n_worlds) * PHASES // n_worlds * scenario.n_steps // PHASES
        self._returns = np.zeros(n_worlds)
        self._excess_share, self._fuel_share = excess_share, fuel_share
        self._reserves = reserves(scenario)
        self._evades = evades and bool(scenario.keep_out and scenario.burn_size)

    def reset(self) -> Array:
        """Start every world, and note the first potential."""
        observations = super().reset()
        self._ahead = self._errors()[1]
        return observations

    def _errors(self) -> tuple[Array, Array]:
        """Return the price (W, 1) of the team's expected error for this step, and the potential."""
        scenario, beliefs, price = self.scenario, self.beliefs, np.zeros((self._batch.n_worlds, 1))
        if not (scenario.error_weight or self._excess_share):
            return price, price
        if scenario.error_weight:
            _expected_gospa(beliefs.internals.store.memory, beliefs.internals.model, price)
            price *= scenario.error_weight * scenario.time_step * scenario.n_agents
        excess = self._excess_share * self._excess() if self._excess_share else 0.0
        return price, (price + excess) * self._lasting()

    def _excess(self) -> Array:
        """Return the price (W, 1) of a step at the present entropies, with the clip at ε rounded
        off.
        """
        scenario, store = self.scenario, self.beliefs.internals.store
        margins = store["entropy"] - scenario.entropy_threshold  # (W, catalogs, T)
        margins += self._reserves[self.beliefs.step, None, None]
        excess = 0.5 * (margins + np.hypot(margins, SOFTNESS))
        if scenario.labelled:
            totals = excess.sum(axis=2)
        else:  # `pmb` keeps its candidates after the slots.
            totals = (excess * store["confirmed"][..., : scenario.n_tracks]).sum(axis=2)
            totals += UNFOUND * store["missing"]
        if store.has("failed"):
            totals *= ~store["failed"]
        return (
            scenario.entropy_weight
            * scenario.time_step
            * scenario.n_agents
            * totals.mean(axis=1, keepdims=True)
        )

    def _predicted_depth(self) -> Array:
        """Return the depth (W, N) [s] of one step spent at each of an agent's predicted misses.

        The zone is widened by the miss's σ, but at most doubled.
        """
        scenario, store = self.scenario, self.beliefs.internals.store
        approaches = store["approach"]  # (W, N, neighbours, 5): the miss, its σ and its time
        distances = np.linalg.norm(approaches[..., :3], axis=-1)
        radius = scenario.keep_out or 0.0
        radii = radius + np.minimum(approaches[..., 3], radius)
        depths = ((1 - distances / radii).clip(0) * (approaches[..., 4] > 0)).sum(axis=-1)
        if store.has("failed"):
            depths *= ~store["failed"]
        return np.asarray(scenario.time_step * depths)

    def _lasting(self) -> Array:
        """Return the number of steps (W, 1) for which a change in error is taken to last."""
        left = self.scenario.n_steps - self.beliefs.step
        return np.minimum(left, LASTING / (1 - self._gamma))[:, None]

    def _usual(self, cost: Array) -> float:
        """Add this step's cost to the running mean, and return that mean, by which rewards are
        divided.
        """
        memory = self._memory
        memory["steps"] = min(memory.get("steps", 0) + 1, MEMORY)
        mean = memory.get("cost", 0.0)
        memory["cost"] = mean + (float(cost.mean()) - mean) / memory["steps"]
        return memory["cost"]

    def _rewards(self, costs: Array) -> Array:
        """Return each slot's shaped and scaled training reward, from a step's `costs`."""
        scenario, before = self.scenario, self._ahead
        error, self._ahead = self._errors()
        clipped = costs[..., CLIPPED].sum(axis=1, keepdims=True)
        fuel = costs[..., FUEL]
        if scenario.team_reward:
            fuel = np.broadcast_to(fuel.sum(axis=1, keepdims=True), fuel.shape)
        cost = (
            scenario.entropy_weight * clipped
            + self._fuel_share * scenario.fuel_weight * fuel
            + error
        )
        for term in effect_terms_of(scenario):
            amount = costs[..., column_of(term)]
            if self._evades and term.name == "keep_out_depth":
                amount = TRUE_SHARE * amount + PREDICTED_SHARE * self._predicted_depth()
            priced = getattr(scenario, term.price) * amount
            cost += priced.sum(axis=1, keepdims=True) if scenario.team_reward else priced
        rewards = before - self._gamma * self._ahead - cost
        rewards = rewards * ((1 - self._gamma) / max(self._usual(cost), 1e-30))
        return np.asarray(rewards, np.float32).ravel()

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step every world, restart those that end or are cut, and return the training rewards."""
        batch = self._batch
        infos: list[dict[str, Any]] = []  # SB3 reads only those of slots that have ended.
        observations, costs = batch.step(batch.by_agent(self._actions))
        self._steps += 1
        self._returns += costs[..., REWARD].sum(axis=1)
        rewards, ended = self._rewards(costs), batch.ended | (self._cut_at == self._steps)
        if ended.any():
            infos = [{}] * self.num_envs
            if batch.any_ended:
                mean = self._returns[batch.ended].mean()
                infos[0] = {"episode": {"r": mean, "l": self.scenario.n_steps}}
            self._returns[ended] = 0.0
            batch.restart(ended)
            observations, self._ahead = batch.observe(), self._errors()[1]
        return observations.reshape(self.num_envs, -1), rewards, ended.repeat(self._n_agents), infos
