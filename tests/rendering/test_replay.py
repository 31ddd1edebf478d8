"""The replay, driven in headless Chromium."""

import re

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError
from catalog_env.scenario.presets import PRESETS
from catalog_env.simulation.obstacles import OBSTACLES
from tests.driving import at_rest
from tests.reference import camera
from tests.reference.geometry import angle
from tests.rendering.pages import picture, point, shown


def test_it_plays_seeks_and_shows_one_agents_catalog_against_the_truth(opened, cli, tmp_path):
    settings = {"network": "none", "initial_error": True}
    options = ["--seed", 3, "--set", "network=none", "--set", "initial_error=true"]
    cli("render", "cbba", "round_robin", "--out", "e.html", *options)
    page = opened(tmp_path / "e.html")
    page.click("#play")
    page.wait_for_function("() => document.getElementById('slider').value > 2")
    page.keyboard.press("Space")
    assert page.inner_text("#play") == "Play"
    page.fill("#slider", "140")
    for key in ("Shift+ArrowRight", "ArrowLeft", "a", "a"):
        page.keyboard.press(key)
    page.select_option("#track", "5")
    assert page.inner_text("#clock") == "149 s, step 149"
    for section, policy in enumerate(["cbba", "round_robin"]):
        now, said = catalog_env.record(policy, 3, **settings)[149], shown(page, section)
        assert np.abs(now.means[0, 5] - now.means[1, 5]).max() > 0.1
        assert point(said["Position"]) == pytest.approx(now.agent_states[1, :3], abs=0.006)
        assert point(said["Estimate"]) == pytest.approx(now.means[1, 5, :3], abs=0.006)
        assert point(said["Truth"]) == pytest.approx(now.object_states[5, :3], abs=0.006)
        sigma = float(said["Error; σ"].split()[-2])
        assert sigma == pytest.approx(np.trace(now.covariances[1, 5, :3, :3]) ** 0.5, rel=0.06)


def test_the_mouse_turns_pans_zooms_picks_and_seeks(opened, tmp_path):
    states = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, 80, 0])}
    catalog_env.record("idle", n_agents=1, n_objects=1, **states).save(tmp_path / "e.html")
    page = opened(tmp_path / "e.html")
    page.click(".space")  # In its middle, where the agent is.
    assert page.input_value("#agent") == "0"
    pictures = [picture(page)]
    for button in ("left", "right"):
        page.mouse.move(300, 300)
        page.mouse.down(button=button)
        page.mouse.move(360, 330)
        page.mouse.up(button=button)
        pictures.append(picture(page))
    page.keyboard.press("+")
    assert len({*pictures, picture(page)}) == 4
    page.keyboard.press("r")
    assert picture(page) == pictures[0]
    page.click(".timeline")
    assert 90 < int(page.input_value("#slider")) < 100


def test_in_the_teams_view_a_teammates_track_is_anothers(opened, tmp_path):
    """An agent's entry for itself is never measured, and so would be the least certain."""
    options = {"n_agents": 3, "n_objects": 1, "track_teammates": True, "network": "none"}
    history = catalog_env.record("cbba", 1, **options)
    history.save(tmp_path / "e.html")
    assert history.entropies[-1, :, 1].argmax() == 0
    expected = 1 + history.entropies[-1, 1:, 1].argmax()
    assert opened(tmp_path / "e.html").evaluate("first.holder(last, -1, 1)") == expected


def test_names_stay_text(opened, tmp_path):
    evil = "</script><img src=//x onerror=alert(1)><!--<script>$title"
    names = {
        "name": "</title>" + evil,
        "object_names": [evil, " "],
        "agent_names": [evil * 2, "\x01"],
    }
    catalog_env.record("idle", n_objects=2, duration=3, **names).save(tmp_path / "e.html")
    page = opened(tmp_path / "e.html")
    assert page.locator("#track option").all_text_contents() == ["none", evil, "1"]
    assert page.title().startswith(f"idle on </title>{evil}, seed 0, with ")
    assert page.locator("img").count() == 0


def test_a_long_episode_is_thinned_and_says_so(opened, tmp_path):
    history = catalog_env.record("round_robin", n_objects=2, duration=5003)
    history.save(tmp_path / "e.html")
    page = opened(tmp_path / "e.html")
    page.keyboard.press("End")
    assert "one step in 3, of 5,003" in page.inner_text("#thinned")
    assert point(shown(page)["Position"]) == pytest.approx(
        history.agent_states[-1, 0, :3], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset",
    [
        pytest.param(
            name, marks=[] if name in ("swarm", "proximity", "pmb") else [pytest.mark.thorough]
        )
        for name in (*PRESETS, "pmb")
    ],
)
def test_every_preset_is_whole_small_and_free_of_errors(opened, tmp_path, preset):
    options = {"scenario": preset}
    if preset == "pmb":
        options = {"scenario": "breakup", "tracker": "pmb", "unknown_probability": 0.5}
        options |= {"packet_loss": 0.2}
    catalog_env.record("dodge", **options).save(path := tmp_path / "e.html")
    page = opened(path)
    for key in ("End", "a", "t", "Shift+ArrowLeft", "t"):
        page.keyboard.press(key)
    assert path.stat().st_size < 10**7
    assert page.is_hidden("#thinned")
    assert not re.search("NaN|undefined", page.inner_text("body"))


def test_the_reasons_are_the_plain_cameras_and_explain_every_missed_detection():
    options = {"detection_probability": 1, "sun_beta_deg": 20, "max_range": 700, "duration": 4000}
    options |= {"earth_shadow": True, "sun_exclusion_deg": 30}
    history = catalog_env.record("round_robin", 1, "inspector", **options)
    episode, s = history._episode, history._episode.scenario
    np.testing.assert_array_equal(episode.obstacles[1:] == 0, history.detected[1:])
    assert np.bitwise_or.reduce(episode.obstacles, axis=None) == 2 ** (len(OBSTACLES) - 1) - 1
    off = {
        "max_range": None,
        "sun_exclusion_deg": 0,
        "earth_exclusion_deg": None,
        "earth_shadow": False,
    }
    for bit, name in enumerate(off):
        alone = s.model_copy(update=off | {name: getattr(s, name)})
        for step in range(0, s.n_steps, 20):
            now, sky = history[step], episode.skies[step]
            own, bodies = now.agent_states[0], now.object_states
            expected = [not camera.visible(alone, own, x, sky[:3], sky[3]) for x in bodies]
            assert (episode.obstacles[step, 0] >> bit & 1).tolist() == expected
            outside = [np.degrees(angle(now.boresights[0], (x - own)[:3])) for x in bodies]
            assert (episode.obstacles[step, 0] >> 4 & 1).tolist() == [
                a > s.fov_deg / 2 for a in outside
            ]


def test_what_cannot_be_shown_together_is_refused_before_the_work(refused, tmp_path):
    assert "cannot hold 3" in refused("render", "idle", "idle", "idle", "--out", "e.html")
    assert "cannot hold 2" in refused("render", "idle", "idle", "--out", "e.gif")
    short, long = (catalog_env.record("idle", duration=d) for d in (2, 3))
    with pytest.raises(InputError, match="same duration"):
        short.save(tmp_path / "e.html", beside=long)
    assert not list(tmp_path.iterdir())
