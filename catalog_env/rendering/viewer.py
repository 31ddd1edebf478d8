"""An environment's `render_mode`: what it must remember for a picture, and its window."""

import logging
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.notebooks import in_notebook
from catalog_env.rendering.episode import Curves
from catalog_env.simulation.worlds import Simulation

RENDER_MODES = ("human", "rgb_array")
FRAMES_PER_SECOND = 15
NO_DISPLAY = (
    'render_mode="human" found no display, so nothing is shown. Use render_mode="rgb_array" or '
    "`catalog-env render POLICY --out episode.gif`; or, on a desktop, install Tk or PySide6."
)


class Viewer:
    """Draws an environment's worlds for its `render_mode`, and keeps their curves so far.

    Matplotlib is loaded at the first picture. A copy of a viewer opens a window of its own.
    """

    def __init__(self, simulation: Simulation, mode: str) -> None:
        self._simulation = simulation
        self._mode = mode
        self.trace: list[Curves] = []
        self._scene: Any = None
        self._window: Any = None  # False once it is known that there can be none.
        self._output: Any = None  # A notebook's display, which takes the window's place.

    def __getstate__(self) -> dict[str, Any]:
        """Leave the figure and the window out of a copy or pickle."""
        return {**self.__dict__, "_scene": None, "_window": None, "_output": None}

    def note(self, stepped: bool) -> None:
        """Record the curves' values after a step or a reset, and in "human" mode show them.

        After a reset the values replace those of the same instant.
        """
        simulation = self._simulation
        if self.trace and not stepped:
            self.trace.pop()
        self.trace.append(Curves.of(simulation.snapshot(), simulation.scenario))
        del self.trace[: -1 - simulation.beliefs.step.max()]
        if self._mode == "human":
            self._show()

    def render(self) -> list[Array] | None:
        """Return an RGB frame of each world in "rgb_array" mode, or else show the first world."""
        if self._mode == "rgb_array":
            return self._frames(self._simulation.n_worlds)
        self._show()
        return None

    def _frames(self, count: int) -> list[Array]:
        """Return an RGB frame (height, width, 3) of each of the first `count` worlds."""
        from catalog_env.rendering.scene import Scene

        self._scene = self._scene or Scene(self._simulation.scenario)
        snapshot = self._simulation.snapshot()
        frames = []
        for world, step in enumerate(self._simulation.beliefs.step[:count]):
            curves = zip(*self.trace[-1 - step :], strict=True)
            own = Curves(*(np.array([moment[world] for moment in curve]) for curve in curves))
            frames.append(self._scene.frame(snapshot[world], own))
        return frames

    def _show_inline(self) -> None:
        """Show the first world in a notebook cell's output, in place of the picture before."""
        from IPython.display import display
        from PIL import Image

        picture = Image.fromarray(self._frames(1)[0])
        if self._output is None:
            self._output = display(picture, display_id=True)
        else:
            self._output.update(picture)

    def _show(self) -> None:
        """Show the first world in a window or a notebook. With no display, log one warning."""
        if self._window is False:
            return
        if in_notebook():
            self._show_inline()
            return
        from matplotlib import pyplot

        frame = self._frames(1)[0]
        if self._window is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100), dpi=100)
            if figure.canvas.required_interactive_framework is None:
                pyplot.close(figure)
                self._window = False
                # Not raised, since API checkers try every render mode on headless machines.
                logging.getLogger(__name__).warning(NO_DISPLAY)
                return
            self._window = figure.figimage(frame)
            figure.show()
        if not pyplot.fignum_exists(self._window.figure.number):
            self._window = False  # The user closed it.
            return
        self._window.set_data(frame)
        self._window.figure.canvas.draw_idle()
        self._window.figure.canvas.start_event_loop(0.01)

    def close(self) -> None:
        """Close the window, if there is one, and drop the figure."""
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
        self._scene = self._window = self._output = None
