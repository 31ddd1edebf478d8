"""The replay tells what happened. The expected figures are worked out from the recordings."""

import functools

import numpy as np
import pytest

import catalog_env
from catalog_env.rendering.naming import agent_colours
from tests.rendering.pages import point, shown

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RED, FALSE_INK, LOST_INK = "#D50000", "#C2004D", "#D55E00"


@functools.cache
def recorded(policy, scenario):
    return catalog_env.record(policy, 0, scenario)


@pytest.fixture
def replay(opened, tmp_path):
    def open_replay(history, address="", **options):
        history.save(tmp_path / "e.html", **options)
        return opened(tmp_path / "e.html", address)

    return open_replay


def pixels_of(page, colour, canvas=".space"):
    """Return the places (x, y) of a canvas's pixels that have just this colour."""
    script = """(canvas, colour) => {
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        const wanted = [...colour, 255], places = [];
        for (let k = 0; k < data.length / 4; k++) {
            const same = wanted.every((part, n) => data[4 * k + n] === part);
            if (same) places.push([k % canvas.width, Math.floor(k / canvas.width)]);
        }
        return places;
    }"""
    return page.locator(canvas).first.evaluate(script, list(bytes.fromhex(colour[1:])))


def chosen(page):
    return page.inner_text("#clock"), page.input_value("#agent"), page.input_value("#track")


def story(page, words):
    return page.locator(".stories li button", has_text=words)


def test_the_closest_approach_and_each_burns_threat_are_listed_and_a_click_goes_there(replay):
    history = recorded("dodge", "proximity")
    lines = history.object_states[:, None, :, :3] - history.agent_states[:, :, None, :3]
    gaps = np.linalg.norm(lines, axis=-1)
    assert np.unravel_index(gaps.argmin(), gaps.shape) == (32, 4, 3)
    page = replay(history)
    assert story(page, "burns").count() == history.burns.any(axis=-1).sum() == 34
    story(page, "The closest approach: object 3 passes 22.1 m from A4.").click()
    assert chosen(page) == ("1,280 s, step 32", "4", "3")
    assert "Nearest body [m] 22.1, object 3 from A4" in page.inner_text(".charts")
    story(page, "threatened by object 3").first.click()
    assert chosen(page) == ("240 s, step 6", "4", "3")
    page.select_option(".kinds", "closest_approach")
    assert page.locator(".stories li").count() == 1
    ((x, y), *_) = pixels_of(page, "#8C510A", ".marks")
    page.click(".marks", position={"x": x + 1, "y": y + 2})
    assert chosen(page) == ("1,280 s, step 32", "4", "3")
    page.keyboard.press("n")
    assert chosen(page)[:2] == ("1,440 s, step 36", "4")


def test_after_a_click_on_an_event_back_undoes_it_and_space_plays(replay):
    page = replay(recorded("dodge", "proximity"), "#step=9&agent=2")
    story(page, "closest approach").click()
    page.go_back()
    assert chosen(page) == ("360 s, step 9", "2", "-1")
    page.go_forward()
    assert chosen(page) == ("1,280 s, step 32", "4", "3")
    story(page, "closest approach").click()
    page.keyboard.press("Space")
    assert page.inner_text("#play") == "Pause"


def test_a_body_that_starts_in_a_zone_is_named_though_it_is_no_intrusion(replay):
    history = catalog_env.record("dodge", 7, "proximity", duration=80)
    assert np.linalg.norm((history.object_states[0, 16] - history.agent_states[0, 5])[:3]) < 20
    assert replay(history).inner_text(".inside").endswith("no intrusion: object 16 in A5's.")


def test_an_intrusion_stands_out(replay):
    page = replay(recorded("cbba", "proximity"), "#step=100")
    before = len(pixels_of(page, RED))
    page.fill("#slider", "114")
    assert len(pixels_of(page, RED)) > before + 100
    page.select_option("#agent", "1")
    assert shown(page)["In its zone"] == "object 1 at 6.9 m"


def test_a_lost_track_is_drawn_as_lost_with_its_error_against_its_sigma(replay):
    history = recorded("cbba", "custody")
    errors = np.linalg.norm((history.means[:, 0, 16] - history.object_states[:, 16])[:, :3], axis=1)
    assert history.time[errors >= 150][[0, -1]].tolist() == [1575, 2200]
    page = replay(history)
    assert [text.split("\n")[0] for text in story(page, "object 16").all_inner_texts()] == [
        "1,300 s",
        "1,575 s",
        "2,225 s",
    ]
    story(page, "lose object 16").click()
    page.fill("#slider", "62")
    assert shown(page)["Status"] == "held"
    before = len(pixels_of(page, LOST_INK))
    page.fill("#slider", "80")
    assert shown(page)["Status"].startswith("lost")
    assert len(pixels_of(page, LOST_INK)) > before + 20
    assert f"error {errors[80]:.0f} σ 19" in page.inner_text(".charts")


def test_for_the_team_the_panel_describes_the_track_that_is_drawn(replay):
    history = recorded("cbba", "custody")
    holder = history.entropies[-1, :, 2].argmax()
    assert np.abs(history.means[-1, holder, 2] - history.means[-1, 0, 2]).max() > 1
    said = shown(replay(history, "#step=230&object=2"))
    assert said["Track"] == f"2, in A{holder}'s catalog"
    assert point(said["Estimate"]) == pytest.approx(history.means[-1, holder, 2, :3], abs=0.01)


def test_a_false_track_is_marked_and_can_be_clicked(replay):
    history = recorded("cbba", "breakup-v1")
    assert history.confirmed[70, 0, 18]
    assert 18 not in history.matches[70, 0]
    page = replay(history, "#step=40&agent=0")
    assert pixels_of(page, FALSE_INK) == []
    page.fill("#slider", "70")
    x, y = min(pixels_of(page, FALSE_INK))
    page.click(".space", position={"x": x + 6, "y": y + 1})
    assert page.input_value("#track") == "18"
    assert shown(page)["Status"].startswith("false")


def test_a_choice_follows_its_object_across_agents_and_panes(replay):
    left, right = recorded("cbba", "breakup-v1"), recorded("hysteresis", "breakup-v1")
    body = left.matches[140, 0].tolist().index(22)
    assert left.matches[140, 2, body] != 22
    page = replay(left, "#step=140&agent=0", beside=right)
    page.select_option("#track", "22")
    page.select_option("#agent", "2")
    assert page.input_value("#track") == str(left.matches[140, 2, body])
    for pane, history in enumerate([left, right]):
        said, now = shown(page, pane), history[140]
        assert point(said["Truth"]) == pytest.approx(now.object_states[body, :3], abs=0.01)
        estimate = now.means[2, now.matches[2, body], :3]
        assert point(said["Estimate"]) == pytest.approx(estimate, abs=0.01)
    page.fill("#slider", "0")
    page.select_option("#object", "23")
    assert shown(page)["Track"] == "A2 has no track of object 23"
    assert shown(page)["Status"] == "not found yet by A2"


def test_among_ten_agents_each_look_has_its_agents_colour_and_a_readout(replay):
    history = recorded("learned", "swarm-v1")
    page = replay(history)
    painted = set(map(tuple, pixels_of(page, agent_colours(10)[9], ".timeline")))
    box = page.locator(".timeline").bounding_box()
    row, margin = int(box["height"] - 14) // 100, page.evaluate("panes[0].charts.at(-1).margin")
    looks = np.argwhere(history.detected[:, 9])
    assert len(looks) > 50
    for step, track in looks:
        x = int(margin + (box["width"] - margin - 6) * (step - 0.5) / 200)
        assert any((x, track * row + y) in painted for y in range(row)), (step, track)
    page.hover(".timeline", position={"x": x, "y": int(track * row + 2)})
    before, _, after = page.inner_text("#readout").partition("Detected by")
    assert before.startswith(f"{step} s, object {track}.")
    assert "A9" in after


def test_it_shows_what_was_sent_who_has_failed_and_the_costs_terms(replay):
    history = recorded("greedy", "relay")
    step, track = np.argwhere(history.sent[:, 1])[-1]
    page = replay(history, f"#step={step}&agent=1")
    assert shown(page)["Sent"] == f"object {track}"
    price = history._episode.scenario.message_weight
    assert f"messages {price * history.sent[: step + 1].sum():.3g}" in page.inner_text(".charts")
    page.goto("about:blank")
    failures = {"agent_failures": [[20, 2]], "agent_failure_rate": 0}
    page = replay(catalog_env.record("cbba", 0, "mixed", **failures))
    assert "Failed" not in shown(page)
    story(page, "A2 fails.").click()
    assert shown(page)["Agent"] == "A2, which has failed"
    assert shown(page)["Failed"] == "A2"


@pytest.mark.parametrize("every", [7, 1000])
def test_thinning_loses_no_event_and_keeps_the_rarest_ones_moments(replay, every):
    page = replay(recorded("dodge", "proximity"), every=every)
    assert page.locator(".stories li").count() == 35
    story(page, "closest approach").click()
    assert chosen(page) == ("1,280 s, step 32", "4", "3")
