"""A whole episode as an animation."""

import contextlib
import math
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.outputs import atomic
from catalog_env.rendering.episode import Curves, Episode
from catalog_env.rendering.naming import agent_colours
from catalog_env.rendering.scene import DPI, HEIGHT, WIDTH, Scene
from catalog_env.rendering.sky import LOST, UNFOUND
from catalog_env.rendering.viewer import FRAMES_PER_SECOND as FPS

MAX_FRAMES = 300  # unless the user chooses the steps between frames


def find_encoder() -> str:
    """Return the path of ffmpeg, the system's or imageio's, or raise `InputError`."""
    if found := shutil.which("ffmpeg"):
        return found
    with contextlib.suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    raise InputError(
        "An .mp4 needs ffmpeg. Install it, or run `pip install imageio-ffmpeg`, or write a .gif."
    )


def _frames(episode: Episode, every: int | None) -> Iterator[Array]:
    """Yield an episode's RGB frames, `every` so many steps, and always the last."""
    history = episode.history
    scene = Scene(episode.scenario, episode.title)
    scene.hold(history)
    curves = Curves.of(history, episode.scenario)
    last = len(history.time) - 1
    for step in [*range(0, last, every or math.ceil(last / MAX_FRAMES)), last]:
        yield scene.frame(history[step], curves.upto(step))


def _write_gif(frames: Iterator[Array], path: Path, n_agents: int) -> None:
    """Write frames as a looping GIF, with one palette made of the agents' colours and greys."""
    # One palette for all frames lets each store only what changed.
    first = Image.fromarray(next(frames))
    names = [*agent_colours(min(max(n_agents, 6), 100)), UNFOUND, LOST, "#000000"]
    shades = np.linspace(0, 1, min(12, 224 // len(names)))[:, None, None]
    inks = np.array([list(bytes.fromhex(name[1:])) for name in names])
    colours = np.vstack([(255 + shades * (inks - 255)).reshape(-1, 3), np.mgrid[0:256:9, :3][0]])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(colours.round().astype(np.uint8), axis=0).tobytes())

    def reduced(image: Image.Image) -> Image.Image:
        """Return an image in the film's palette, with no dithering."""
        return image.quantize(palette=palette, dither=Image.Dither.NONE)

    rest = (reduced(Image.fromarray(frame)) for frame in frames)
    reduced(first).save(path, save_all=True, append_images=rest, duration=1000 // FPS, loop=0)


def _write_mp4(frames: Iterator[Array], path: Path) -> None:
    """Write frames as an MP4, by piping them to ffmpeg."""
    size = f"{WIDTH * DPI:.0f}x{HEIGHT * DPI:.0f}"
    options = f"-v error -f rawvideo -pix_fmt rgb24 -s {size} -r {FPS} -i - -pix_fmt yuv420p"
    with subprocess.Popen(
        [find_encoder(), *options.split(), path], stdin=subprocess.PIPE
    ) as encoder:
        for frame in frames:
            encoder.stdin.write(frame.tobytes())  # type: ignore[union-attr]
    if encoder.returncode:
        raise InputError("ffmpeg could not encode the film. Write a .gif instead.")


def save_film(episode: Episode, path: Path, every: int | None = None) -> None:
    """Write an episode as a .gif or .mp4, with a frame `every` so many steps."""
    with atomic(path) as draft:
        if path.suffix.lower() == ".gif":
            _write_gif(_frames(episode, every), draft, episode.scenario.n_agents)
        else:
            _write_mp4(_frames(episode, every), draft)
