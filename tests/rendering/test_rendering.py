import copy
import itertools
import pickle
import sys
from xml.etree import ElementTree

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import render_test
from PIL import Image

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.rendering import film
from catalog_env.rendering.episode import Curves
from catalog_env.rendering.labels import placed
from catalog_env.rendering.naming import agent_colours
from catalog_env.rendering.scene import Scene
from tests.driving import ID, assert_identical, snapshots, started, started_batch


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.delenv("DISPLAY", raising=False)


def test_pettingzoos_render_test_passes_and_human_mode_says_what_to_do(caplog):
    render_test(catalog_env.env)
    assert 'no display, so nothing is shown. Use render_mode="rgb_array"' in caplog.text


def test_record_video_writes_a_frame_for_each_step(tmp_path):
    import imageio_ffmpeg

    env = gymnasium.make(ID, render_mode="rgb_array", duration=5)
    env, policy = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "v")), baselines.RoundRobin()
    env.reset(seed=0)
    for _ in range(5):
        env.step(policy(env))
    assert len(env.recorded_frames) == 6
    env.close()
    # MoviePy rounds the film's duration, which can drop its last frame.
    assert imageio_ffmpeg.count_frames_and_secs(next((tmp_path / "v").glob("*.mp4")))[0] in (5, 6)


def test_rendering_changes_nothing_and_every_adapter_draws_the_same_frame():
    drawn, plain = started(3, render_mode="rgb_array"), started(3)
    batch = started_batch(2, seed=2, render_mode="rgb_array")
    parallel = catalog_env.parallel_env(render_mode="rgb_array")
    parallel.reset(seed=3)
    frames = [drawn.render() for _ in snapshots(drawn, baselines.RoundRobin(), 12)]
    for env in (plain, batch, parallel):
        *_, _ = snapshots(env, baselines.RoundRobin(), 12)
    assert_identical(drawn.snapshot(), plain.snapshot())
    assert (frames[-1].shape, frames[-1].dtype) == ((480, 1280, 3), np.uint8)
    assert (frames[0] != frames[-1]).any()
    for frame in (batch.render()[1], parallel.render(), copy.deepcopy(drawn).render()):
        np.testing.assert_array_equal(frame, frames[-1])


def test_an_agent_is_drawn_in_its_colour_where_it_is():
    history = catalog_env.record("idle", duration=1)
    scene = Scene(catalog_env.Scenario(duration=1))
    frame = scene.frame(history[1], Curves.of(history, scene.scenario))
    for sky, up in zip(scene.skies, (0, 2), strict=True):
        x, y = sky.axes.transData.transform(history.agent_states[1, 1, [1, up]])
        assert bytes(frame[480 - round(y), round(x)]).hex() == "d55e00"


def test_a_history_is_the_episode_that_evaluate_plays():
    history, (result,) = catalog_env.record("cbba", seed=4), catalog_env.evaluate("cbba", 1, seed=4)
    assert (history.means.shape, history.torques.shape) == ((201, 2, 8, 6), (201, 2, 3))
    assert history.fuel[-1].sum() == result["fuel"].mean
    clipped = np.maximum(history.entropies[1:] - 5, 0).sum()
    errors = (history.means - history.object_states[:, None])[1:, ..., :3]
    assert clipped == pytest.approx(result["clipped_integral"].mean)
    assert np.sqrt(3 * np.mean(errors**2)) == pytest.approx(result["position_error"].mean)


def test_render_writes_a_gif_an_mp4_and_a_summary_whatever_the_names(cli, tmp_path):
    import imageio_ffmpeg

    names = ["--set", "name=$\\bad{$ <b>", "--set", "agent_names=[_a,$x^$]", "--set", "duration=40"]
    for suffix in ("gif", "mp4", "png"):
        cli("render", "glide", "--out", f"e.{suffix}", "--every", 10, *names)
    with Image.open(tmp_path / "e.gif") as gif, Image.open(tmp_path / "e.png") as summary:
        assert (gif.n_frames, summary.format) == (5, "PNG")
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "e.mp4")[0] == 5


def test_an_mp4_with_no_encoder_says_what_to_do(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(InputError, match="pip install imageio-ffmpeg"):
        film.find_encoder()


@pytest.mark.parametrize("name", ["e.gif", "e.mp4"])
def test_ctrl_c_in_a_film_leaves_the_earlier_file_and_no_other(tmp_path, monkeypatch, name):
    def interrupted(scene, now, *rest, draw=Scene.frame):
        if now.time == 3:
            raise KeyboardInterrupt
        return draw(scene, now, *rest)

    monkeypatch.setattr(Scene, "frame", interrupted)
    (tmp_path / name).write_text("earlier")
    history = catalog_env.record("idle")
    with pytest.raises(KeyboardInterrupt):
        history.save(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


@pytest.mark.parametrize(
    "options",
    [
        {"track_teammates": True, "network": "none", "initial_error": True, "error_cutoff": 3},
        {"scenario": "breakup", "tracker": "pmb", "unknown_probability": 0.6, "packet_loss": 0.3},
    ],
)
def test_the_curve_of_errors_has_the_mean_that_is_scored(options):
    history = catalog_env.record("cbba", 2, duration=200, **options)
    results = catalog_env.evaluate("cbba", 1, 2, duration=200, **options)
    curves = Curves.of(history, results.scenario)
    assert curves.errors[1:].mean() == pytest.approx(results[0]["gospa"].mean)
    assert history._episode.returns[-1] == pytest.approx(results[0]["return"].mean)
    assert len(history.plot().axes) == (6 if results.scenario.labelled else 8)


@pytest.mark.parametrize("name", [" ", "\u2800", "a\x01b\x1b", "\u200b", "</text><b>&"])
def test_any_name_makes_a_well_formed_picture(name, tmp_path):
    names = {"name": name, "object_names": [name, "b"], "agent_names": ["a", name * 2]}
    catalog_env.record("idle", n_objects=2, duration=3, **names).save(tmp_path / "e.svg")
    catalog_env.evaluate("idle", 2, n_objects=2, duration=3, **names).plot(tmp_path / "f.svg")
    for path in tmp_path.iterdir():
        assert ElementTree.parse(path).getroot().tag.endswith("svg")


def test_labels_never_meet_and_the_first_always_has_room():
    random = np.random.default_rng(0)
    points, sizes = random.uniform(50, 200, (40, 2)), random.uniform([8, 8], [40, 12], (40, 2))
    points[7] = 240
    corners = placed(
        points, sizes, [7, *range(7), *range(8, 40)], np.array([[0, 0], [250, 250]]), 5
    )
    shown = np.flatnonzero(np.isfinite(corners[:, 0]))
    assert 7 in shown
    assert 10 < len(shown) < 40
    assert (corners + sizes)[shown].max() <= 250
    for a, b in itertools.combinations(shown, 2):
        assert ((corners[a] + sizes[a] <= corners[b]) | (corners[b] + sizes[b] <= corners[a])).any()


def test_every_agent_has_a_colour_of_its_own():
    assert len(set(agent_colours(100))) == 100


def test_a_recording_prints_briefly_and_survives_pickling():
    history = pickle.loads(pickle.dumps(catalog_env.record("idle", duration=9)))
    assert len(repr(history)) < 1000
    assert all(isinstance(part, np.ndarray) for part in vars(history).values())
    assert "idle on paper" in history._repr_html_()
