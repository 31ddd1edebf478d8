"""Stable-Baselines3's PPO, with the gradient of its loss compiled for our own network.

With ρ = π(a)/π_old(a), A the advantage, R the return and H the entropy, a sample's loss is

    −min(ρ·A, clip(ρ, 1 − ε, 1 + ε)·A) + c_v·(V − R)² − c_e·H

Each tile of samples goes forwards, through the loss and backwards while it is in the cache. The
updates are those of `PPO.train` to rounding, in half the time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import explained_variance

from catalog_env.compiler import Array, kernel, routine
from catalog_env.learning.cue_policy import CuePolicy
from catalog_env.policies.neural.compiled import (
    PARTS,
    TILE,
    Activations,
    Arrays,
    Form,
    ForwardScratch,
    Pass,
    backpropagate_tile,
    run_tile,
    tiles_of,
)

# What is logged, in the order of a minibatch's `statistics`.
LOGGED = ("policy_gradient_loss", "value_loss", "entropy_loss", "approx_kl", "clip_fraction")


class Minibatch(NamedTuple):
    """Some samples of a rollout, and the settings of the loss."""

    inputs: Array  # The network's, for the whole rollout.
    rows: Array  # (B,) The samples' places in `inputs`.
    choices: Array  # (B, heads)
    old_logs: Array  # (B,) ln π_old(a)
    advantages: Array  # (B,)
    returns: Array  # (B,)
    head_ends: Array  # (heads + 1,) Where each head's logits start, and where the last one's end.
    clip_range: float  # ε
    value_weight: float  # c_v
    entropy_weight: float  # c_e


@routine
def _softmax(logits: Array, probabilities: Array) -> float:
    """Turn one head's logits into log-probabilities, write the probabilities, and return H."""
    largest = logits[0]
    for logit in logits:
        largest = max(largest, logit)
    total = 0.0
    for k in range(len(logits)):
        logits[k] -= largest
        probabilities[k] = math.exp(max(logits[k], np.float32(-30)))  # Subnormal numbers are slow.
        total += probabilities[k]
    entropy = 0.0
    shift = math.log(total)
    for k in range(len(logits)):
        logits[k] -= shift
        probabilities[k] /= total
        entropy -= probabilities[k] * logits[k]
    return entropy


@routine
def _differentiate_loss(batch: Minibatch, n: int, row: Array, p: Array, statistics: Array) -> None:
    """Replace `row`, the logits and value of sample n, by the mean loss's gradient in them.

    `p` is room for the probabilities. Only the first head earns the entropy bonus, as in
    `CuePolicy.evaluate_actions`.
    """
    ends, share = batch.head_ends, 1.0 / len(batch.rows)
    entropy = 0.0
    log_ratio = -1.0 * batch.old_logs[n]
    for head in range(len(ends) - 1):
        own = _softmax(row[ends[head] : ends[head + 1]], p[ends[head] : ends[head + 1]])
        entropy = own if head == 0 else entropy
        log_ratio += row[ends[head] + batch.choices[n, head]]
    ratio = math.exp(log_ratio)
    gain = ratio * batch.advantages[n]
    clipped = min(max(ratio, 1 - batch.clip_range), 1 + batch.clip_range) * batch.advantages[n]
    pull = gain if gain <= clipped else 0.0  # The gain's derivative in ln π(a).
    for k in range(ends[-1]):
        bonus = batch.entropy_weight * (row[k] + entropy) if k < ends[1] else 0.0
        row[k] = (pull + bonus) * p[k] * share
    for head in range(len(ends) - 1):
        row[ends[head] + batch.choices[n, head]] -= pull * share
    error = row[-1] - batch.returns[n]
    row[-1] = 2 * batch.value_weight * error * share
    statistics[0] -= min(gain, clipped) * share
    statistics[1] += error * error * share
    statistics[2] -= entropy * share
    statistics[3] += (ratio - 1 - log_ratio) * share
    statistics[4] += (abs(ratio - 1) > batch.clip_range) * share


@kernel
def _add_gradients(
    layers: tuple[Arrays, Arrays],
    sums: tuple[Arrays, ...],
    statistics: Array,
    memory: tuple[Activations, ForwardScratch, Arrays, Arrays],
    batch: Minibatch,
    form: Form,
    first: int,
    last: int,
) -> bool:
    """Add the loss's gradient to each part's `sums`, for parts `first` to `last` − 1.

    `layers` are the weights, and the same transposed.
    """
    activations, forward_scratch, backward_scratch, (all_inputs, all_outputs, p) = memory
    n_slew_rates = forward_scratch[2].shape[3]
    for part in range(first, last):
        for tile in tiles_of(len(batch.rows), part):
            count = min(TILE, len(batch.rows) - TILE * tile)
            inputs, out = all_inputs[part, :count], all_outputs[part, :count]
            for n in range(count):
                sample, copy = batch.inputs[batch.rows[TILE * tile + n]], inputs[n]
                for k in range(len(sample)):
                    copy[k] = sample[k]
            run_tile(layers[0], activations, forward_scratch, inputs, out, form, part, part)
            for n in range(count):
                _differentiate_loss(batch, TILE * tile + n, out[n], p[part, 0], statistics[part])
            backpropagate_tile(
                layers[1],
                sums[part],
                activations,
                backward_scratch,
                out,
                n_slew_rates,
                form[2],
                part,
                part,
            )
    return True


class _LossPass(Pass):
    """Works out the gradient of PPO's loss, with one tile's memory for each part of a batch."""

    def __init__(self, policy: CuePolicy, n_inputs: int) -> None:
        width = policy.made_for["width"]
        super().__init__(policy.architecture, width, PARTS * TILE, True, policy.threads)
        sizes = n_inputs, self._shape[1], self._shape[1]
        self._rows = tuple(np.empty((PARTS, TILE, size), np.float32) for size in sizes)

    def gradient(self, weights: Array, batch: Minibatch) -> tuple[Array, Array]:
        """Return the gradient of a minibatch's mean loss in the weights, and what is LOGGED."""
        layers = self._layers(weights)
        transposed, sums = self._start_backwards(weights)
        statistics = np.zeros((PARTS, 16))  # The threads' rows share no cache line.
        memory = self._activations, self._forward_scratch, self._spare, self._rows
        totals = tuple(map(self._layers, sums)), statistics
        self._run(_add_gradients, (layers, transposed), *totals, memory, batch, self._form)
        return sums.sum(axis=0), statistics.sum(axis=0)[: len(LOGGED)]


class CompiledPPO(PPO):
    """The PPO that catalog-train runs. Its checkpoints are plain PPO's."""

    def _minibatches(self, clip_range: float) -> Any:
        """Yield the rollout's samples as `Minibatch`es, shuffled anew for each epoch."""
        buffer: Any = self.rollout_buffer
        count = buffer.buffer_size * buffer.n_envs
        inputs = buffer.observations.reshape(count, -1)
        choices = buffer.actions.reshape(count, -1).astype(int)
        architecture: Any = self.policy.architecture
        head_ends = np.cumsum([0, *architecture.choices])
        settings = head_ends, clip_range, float(self.vf_coef), float(self.ent_coef)
        for _ in range(self.n_epochs):
            order = np.random.permutation(count)  # This is the generator that SB3 seeds.
            for rows in np.split(order, range(self.batch_size, count, self.batch_size)):
                old_logs, advantages, returns = (
                    values.take(rows)
                    for values in (buffer.log_probs, buffer.advantages, buffer.returns)
                )
                if len(rows) > 1:
                    advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
                samples = choices[rows], old_logs, advantages, returns
                yield Minibatch(inputs, rows, *samples, *settings)

    def train(self) -> None:
        """Update the policy from the rollout that has just been collected."""
        policy, buffer = self.policy, self.rollout_buffer
        if not isinstance(policy, CuePolicy):  # The network of format 1 is not compiled.
            return super().train()
        self._update_learning_rate(policy.optimizer)
        schedule: Any = self.clip_range
        clip_range = float(schedule(self._current_progress_remaining))
        weights = policy.weights["layers"]
        loss = _LossPass(policy, buffer.observations.shape[-1])
        logged = []
        for batch in self._minibatches(clip_range):
            gradient, statistics = loss.gradient(weights.detach().numpy(), batch)
            gradient *= min(self.max_grad_norm / (math.sqrt(np.square(gradient).sum()) + 1e-6), 1)
            weights.grad = torch.from_numpy(gradient)
            policy.optimizer.step()
            logged.append(statistics)
        self._n_updates += self.n_epochs
        for name, mean in zip(LOGGED, np.mean(logged, axis=0), strict=True):
            self.logger.record(f"train/{name}", mean)
        self.logger.record("train/loss", logged[-1][:3] @ [1, self.vf_coef, self.ent_coef])
        explained = explained_variance(buffer.values.ravel(), buffer.returns.ravel())
        self.logger.record("train/explained_variance", explained)
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        self.logger.record("train/clip_range", clip_range)
        return None
