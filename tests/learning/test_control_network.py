"""The network of formats 3 and 4: its passes, its turns, and its inputs."""

import numpy as np
import pytest
import torch

import catalog_env
from catalog_env import baselines
from catalog_env.policies.neural import compiled
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.encoder import Encoder
from catalog_env.policies.neural.turns import N_SLEW_RATES, SPEEDS
from tests.driving import at_rest, started, started_batch
from tests.reference.geometry import angle

ZONE = {"burn_size": 0.1, "keep_out": 60}
SENDS = {"send_rule": "action", "link_capacity": 1}


def inputs_of(count, n_rows, **options):
    envs = started_batch(count, **options)
    s, policy = envs.scenario, baselines.Random()
    for _ in range(5):
        envs.step(policy(envs))
    architecture = Architecture(
        n_rows,
        s.labelled,
        False,
        s.action_mode,
        bool(s.keep_out),
        bool(s.burn_size),
        s.send_rule == "action",
        bool(s.keep_out and s.burn_size),
    )
    return architecture, Encoder(architecture, s).inputs(envs.beliefs.observations[:, 0])


def random_weights(architecture, width=16):
    size = sum(inputs * outputs for inputs, outputs in architecture.layer_shapes(width).values())
    return np.random.default_rng(0).normal(0, 0.2, size).astype(np.float32)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"action_mode": "torque"},
        {"action_mode": "pointing"} | ZONE,
        {"labelled": False},
        SENDS,
        SENDS | ZONE,
    ],
)
def test_both_passes_match_torchs_automatic_differentiation_on_worlds_of_two_sizes(options):
    (architecture, few), (_, many) = (inputs_of(20, 6, n_objects=n, **options) for n in (2, 6))
    inputs, counts = np.vstack([few, many]), np.repeat([2, 6], 20)
    weights, memory = (
        random_weights(architecture),
        compiled.Pass(architecture, 16, 40, keeps=True, threads=2),
    )
    priors = memory.forwards(0 * weights, inputs)
    out = memory.forwards(weights, inputs)
    own, rows = memory._activations[1][0], memory._activations[0][0].swapaxes(1, 2)
    o, x = (
        torch.tensor(part.reshape(-1, *part.shape[2:])[:40], dtype=float) for part in (own, rows)
    )
    flat = torch.tensor(weights, dtype=float, requires_grad=True)
    w, there = architecture.layers(flat, 16), torch.tensor(np.arange(6) < counts[:, None])

    def mean(values):
        return (values * there[..., None]).sum(1) / there.sum(1, keepdim=True)

    h = (x @ w["embed"]).relu()
    s = (mean(h) @ w["pool"] + o @ w["own"]).relu()
    y = (h @ w["mix"] + (s @ w["context"])[:, None]).relu() @ w["head"]
    z = (s @ w["deep"]).relu() @ w["top"]
    turns = y[..., :1] + (y[..., 3 : 3 + N_SLEW_RATES] if architecture.n_slew_rates > 1 else 0)
    coast = z[:, :1] + y[..., 1].where(there, -np.inf).max(1, keepdim=True).values
    n_burns = 7 * architecture.burns
    sends = [y[..., 3] * there, z[:, 2 + n_burns, None]] if architecture.sends else []
    rest = [coast, z[:, 2 : 2 + n_burns], *sends, z[:, 1:2] + mean(y)[:, 2:3]]
    expected = torch.cat([turns.flatten(1), *rest], 1) + torch.tensor(priors)
    np.testing.assert_allclose(out, expected.detach(), rtol=1e-5, atol=2e-4)
    slopes = np.random.default_rng(1).normal(size=out.shape) * (priors > -500)
    expected.backward(torch.tensor(slopes))
    np.testing.assert_allclose(memory.backwards(weights, slopes), flat.grad, rtol=1e-4, atol=1e-3)


def test_spare_rows_change_no_output():
    outputs = []
    for n_rows in (3, 7):
        architecture, inputs = inputs_of(9, n_rows, n_objects=3, action_mode="torque", **ZONE)
        out = compiled.Pass(architecture, 16, 9, keeps=False).forwards(
            random_weights(architecture), inputs
        )
        assert (out[:, 3 * N_SLEW_RATES : n_rows * N_SLEW_RATES] < -900).all()
        outputs.append(np.hstack([out[:, : 3 * N_SLEW_RATES], out[:, -9:]]))
    np.testing.assert_allclose(*outputs, atol=1e-4)


def flown(slew_rates, **options):
    """One agent turns at a slew rate for each step, to an object a radian away."""
    start = {"agent_states": at_rest([0, 0, 0]), "boresights": [[np.sin(1), np.cos(1), 0]]}
    start["object_states"] = at_rest([0, 90, 0])
    env = started(0, start, n_agents=1, n_objects=1, **options)
    encoder = Encoder(Architecture(1, True, False, env.scenario.action_mode), env.scenario)
    for slew_rate in slew_rates:
        env.step(
            encoder.actions(encoder.inputs(env.beliefs.observations), np.array([[slew_rate]]))[0]
        )
        yield env.snapshot()


@pytest.mark.parametrize("slew_rate", [2, 3, 4, 5])
def test_a_turn_is_one_push_that_has_the_track_in_the_cone_on_time(slew_rate):
    """On a unit inertia, reaching the cone's inner part in n steps takes (1 − 3°)/(n − ½)."""
    steps = round(1 / (0.6 * SPEEDS[slew_rate - 1]))
    *before, last = flown([slew_rate] + [0] * (steps - 1), action_mode="torque")
    assert last.detected.all()
    assert not any(now.detected.any() for now in before)
    assert last.fuel[0] == pytest.approx((1 - np.radians(3)) / (steps - 0.5), rel=0.02)


@pytest.mark.parametrize("scenario", ["paper", "smallsat"])
@pytest.mark.parametrize("mode", ["pointing", "torque"])
def test_the_last_turn_stops_on_the_track(mode, scenario):
    *_, now = flown([N_SLEW_RATES - 1] * 40, scenario=scenario, action_mode=mode)
    assert np.degrees(angle(now.boresights[0], (now.object_states - now.agent_states)[0, :3])) < 3
    assert np.linalg.norm(now.rates[0, 1:]) < 2e-3


def test_a_plain_network_is_the_same_policy_once_it_takes_more():
    from catalog_env.policies.neural.checkpoints import adapted

    plain = baselines.Learned()._network_for(catalog_env.Scenario())
    wider = adapted(plain, plain.made_for | {"format_version": 3, "zone": True, "burns": False})
    before, after = catalog_env.evaluate([plain, wider], 8, duration=80)
    np.testing.assert_allclose(before["return"].values, after["return"].values)
