"""A whole episode as a file: an animation, or a one-page summary."""

import contextlib
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from PIL import Image

from catalog_env.compiler import Array
from catalog_env.drawing.scene import DPI, HEIGHT, WIDTH, Scene
from catalog_env.drawing.sky import track_names
from catalog_env.drawing.style import agent_colours, literal, save_figure
from catalog_env.drawing.viewer import FRAMES_PER_SECOND as FPS
from catalog_env.errors import InputError
from catalog_env.files.outputs import PICTURE_SUFFIXES, atomic
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot

SUFFIXES = (".gif", ".mp4", *PICTURE_SUFFIXES)
MAX_FRAMES = 300  # unless the user chooses the steps between frames


def find_encoder() -> str:
    if found := shutil.which("ffmpeg"):
        return found
    with contextlib.suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    raise InputError(
        "An .mp4 needs ffmpeg. Install it, or run `pip install imageio-ffmpeg`, or write a .gif."
    )


def _entropies(history: Snapshot) -> Array:
    return np.where(history.confirmed, history.entropies, np.nan)


def _fit(scene: Scene, history: Snapshot) -> None:
    bodies = np.concatenate([history.object_states, history.agent_states], axis=1)
    scene.least_reach = 1.05 * float(np.nanmax(np.abs(bodies[..., :3])))


def _frames(scene: Scene, history: Snapshot, every: int | None) -> Iterator[Array]:
    last = len(history.time) - 1
    _fit(scene, history)
    entropies = _entropies(history)
    for step in [*range(0, last, every or -(-last // MAX_FRAMES)), last]:
        yield scene.frame(history[step], entropies[: step + 1], history.fuel[: step + 1])


def _write_gif(frames: Iterator[Array], path: Path) -> None:
    # One palette for all frames lets each store only what changed.
    first = Image.fromarray(next(frames))
    shades = np.linspace(0, 1, 12)[:, None, None]
    inks = np.array([list(bytes.fromhex(c[1:])) for c in (*agent_colours(6), "#000000")])
    colours = np.vstack([(255 + shades * (inks - 255)).reshape(-1, 3), np.mgrid[0:256:9, :3][0]])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(colours.round().astype(np.uint8), axis=0).tobytes())

    def reduced(image: Image.Image) -> Image.Image:
        return image.quantize(palette=palette, dither=Image.Dither.NONE)

    rest = (reduced(Image.fromarray(frame)) for frame in frames)
    reduced(first).save(path, save_all=True, append_images=rest, duration=1000 // FPS, loop=0)


def _write_mp4(frames: Iterator[Array], path: Path) -> None:
    size = f"{WIDTH * DPI:.0f}x{HEIGHT * DPI:.0f}"
    options = f"-v error -f rawvideo -pix_fmt rgb24 -s {size} -r {FPS} -i - -pix_fmt yuv420p"
    with subprocess.Popen(
        [find_encoder(), *options.split(), path], stdin=subprocess.PIPE
    ) as encoder:
        for frame in frames:
            encoder.stdin.write(frame.tobytes())  # type: ignore[union-attr]
    if encoder.returncode:
        raise InputError("ffmpeg could not encode the film. Write a .gif instead.")


def _summary(history: Snapshot, scenario: Scenario, title: str) -> Scene:
    """The last frame with each body's path, above a timeline of who looked at what."""
    height = float(np.clip(0.16 * scenario.n_tracks, 2.4, 9))
    scene = Scene(scenario, title, extra=height + 0.9)
    _fit(scene, history)
    scene.update(history[-1], _entropies(history), history.fuel)
    paths = np.concatenate([history.object_states, history.agent_states], axis=1).swapaxes(0, 1)
    for sky in scene.skies:
        trails = LineCollection(list(paths[..., sky.plane]), colors="0.3", linewidths=0.6)
        sky.axes.add_collection(trails, autolim=False)
    axes = scene.add_axes(1.3, -height - 0.35, 11.3, height)
    for i, colour in enumerate(agent_colours(scenario.n_agents)):
        lane = 0.7 * ((i + 0.5) / scenario.n_agents - 0.5)
        targeted = history.targets[:, i, None] == np.arange(scenario.n_tracks)
        thick = max(1.5, 45 * height / scenario.n_tracks / scenario.n_agents)
        for marks, width in ((targeted, 0.8), (history.detected[:, i], min(thick, 7))):
            steps, tracks = np.nonzero(marks)
            ends = history.time[steps]
            axes.hlines(tracks + lane, ends - scenario.time_step, ends, colour, linewidth=width)
    names, stride = track_names(scenario)[: scenario.n_tracks], -(-scenario.n_tracks // 60)
    if not scenario.labelled:
        names = [str(slot) for slot in range(scenario.n_tracks)]
    labels = [literal(name[:14]) for name in names[::stride]]
    axes.set_yticks(range(0, scenario.n_tracks, stride), labels, fontsize=8)
    axes.set(xlim=(0, scenario.duration), ylim=(scenario.n_tracks - 0.5, -0.5))
    axes.set(xlabel="time [s]", ylabel="track" if scenario.labelled else "slot")
    axes.hlines(np.arange(scenario.n_tracks) + 0.5, 0, scenario.duration, "0.85", linewidth=0.5)
    keys = [
        Line2D([], [], color="0.3", lw=w, label=n) for w, n in ((0.8, "target"), (5, "detected"))
    ]
    agents = zip(agent_colours(6), track_names(scenario)[scenario.n_objects :], strict=False)
    keys += [Line2D([], [], color=c, lw=5, label=literal(name[:14])) for c, name in agents]
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 0.99), ncols=8, frameon=False)
    return scene


def save_episode(
    history: Snapshot, scenario: Scenario, title: str, path: Path, every: int | None = None
) -> None:
    if path.suffix.lower() in PICTURE_SUFFIXES:
        save_figure(_summary(history, scenario, title).figure, path)
        return
    with atomic(path) as draft:
        write = _write_gif if path.suffix.lower() == ".gif" else _write_mp4
        write(_frames(Scene(scenario, title), history, every), draft)
