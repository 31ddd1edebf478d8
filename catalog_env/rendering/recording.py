"""What `record` returns: a history that can show and export itself."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catalog_env._support.errors import InputError, whole_number
from catalog_env._support.files.outputs import PICTURE_SUFFIXES, PathLike, check_output, write_text
from catalog_env._support.notebooks import pandas
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.events import events_of
from catalog_env.rendering.export.selection import Selection
from catalog_env.rendering.replay.page import page_of
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILMS = (".gif", ".mp4")
MESSAGES = (".oem", ".aem", ".tdm")
EXPORTS = (".csv", *MESSAGES)
IN_A_NOTEBOOK = 4_000_000  # bytes


def _require_place_and_time(path: Path, scenario: Scenario) -> None:
    """Raise unless a scenario has the epoch and the real orbit that a CCSDS message needs."""
    causes = []
    if scenario.epoch is None:
        causes.append("it has no epoch (set one, as 2026-03-29T12:00:00)")
    if scenario.dynamics == "cwh":
        causes.append('its dynamics are "cwh" (set "kepler" or "j2", with an altitude)')
    if causes:
        raise InputError(
            f"Cannot write {path}: a CCSDS message needs a scenario with an epoch and a real "
            f"orbit, but {' and '.join(causes)}. A .csv needs neither."
        )


def check_episode_file(
    path: PathLike, count: int = 1, scenario: Scenario | None = None, agent: int | None = None
) -> Path:
    """Return the path, or raise `InputError` if `count` episodes could not be saved there.

    This lets a command fail before it plays them. With their `scenario`, it also checks what a
    CCSDS message needs, and that the `agent` to export is one of the scenario's.
    """
    path = check_output(path, (".html", *FILMS, *PICTURE_SUFFIXES, *EXPORTS))
    if count > (2 if path.suffix.lower() == ".html" else 1):
        raise InputError(
            f"{path} cannot hold {count} policies. An .html holds two, and others one."
        )
    if path.suffix.lower() == ".mp4":
        from catalog_env.rendering.film import find_encoder

        find_encoder()
    if agent is not None and path.suffix.lower() not in EXPORTS:
        raise InputError(
            f"agent is for a file that ends in {' or '.join(EXPORTS)}, not for {path}."
        )
    if scenario is not None:
        if agent is not None:
            whole_number("agent", agent, 0, scenario.n_agents - 1)
        if path.suffix.lower() in MESSAGES:
            _require_place_and_time(path, scenario)
    return path


class Recording(Snapshot):
    """A `Snapshot` of every moment of an episode. A notebook shows it as the replay."""

    __slots__ = ("_episode",)  # So that `vars` and `asdict` give the arrays alone.
    _episode: Episode

    @classmethod
    def _of(cls, episode: Episode) -> "Recording":
        """Return the recording of a played episode."""
        recording = cls(**vars(episode.history))
        recording._episode = episode
        return recording

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Return the one-page summary, and write it if `path` names a .png, .pdf or .svg."""
        from catalog_env.rendering.style import saved_if_asked
        from catalog_env.rendering.summary import summary_figure

        return saved_if_asked(summary_figure(self._episode), path)

    def events(self) -> Any:
        """Return what happened as a pandas table, with a row for each event, in order of time.

        The columns are `time` [s], `kind`, `agent`, `object` and `value`. The kinds are "burn",
        "manoeuvre", "intrusion", "closest_approach", "lost", "recovered", "found", "false_track",
        "failure" and "eclipse". What does not apply to a kind is missing. The page "Events, replays
        and exports" defines each kind and its value.

        Example:
            events = record("cbba", scenario="custody", duration=2500).events()
            print(events[events["kind"] == "lost"])
        """
        rows = [
            (self.time[event.step], event.kind, event.agent, event.body, event.value)
            for event in events_of(self._episode)
        ]
        types = {"time": float, "kind": str, "agent": "Int64", "object": "Int64", "value": float}
        return pandas("events").DataFrame(rows, columns=list(types)).astype(types)

    def to_pandas(self) -> Any:
        """Return a row for each moment, agent and track, with units in the columns' names.

        Example:
            table = record("cbba", duration=20).to_pandas()
            print(table.groupby("body_name")["position_error_m"].mean())
        """
        from catalog_env.rendering.export.table import table_columns

        everything = Selection.of(self._episode.scenario, every=None, agent=None)
        return pandas().DataFrame(table_columns(self._episode, everything))

    def save(
        self,
        path: PathLike,
        beside: "Recording | None" = None,
        every: int | None = None,
        *,
        agent: int | None = None,
    ) -> None:
        """Write the replay as .html, a film as .gif or .mp4, the summary as a picture, or numbers.

        A .csv has the rows of `to_pandas`. Three CCSDS messages need an epoch and a real orbit: an
        .oem has one agent's estimates and covariances, an .aem the true attitudes, and a .tdm the
        measured angles.

        Args:
            path: The file.
            beside: Another policy's recording, to play side by side in the replay.
            every: The steps from frame to frame. By default as few as keep the file small.
                A .csv or a message has every moment by default.
            agent: The index of the one agent to export. By default an .oem is the first agent's,
                and a .csv, an .aem or a .tdm has all agents.
        """
        scenario = self._episode.scenario
        path = check_episode_file(path, 1 if beside is None else 2, scenario, agent)
        every = None if every is None else whole_number("every", every, 1, 10**9)
        if path.suffix.lower() == ".html":
            write_text(path, page_of(self._episodes_with(beside), every))
        elif path.suffix.lower() in FILMS:
            from catalog_env.rendering.film import save_film

            save_film(self._episode, path, every)
        elif path.suffix.lower() in EXPORTS:
            from catalog_env.rendering.export.saving import save_export  # It loads SciPy and ERFA.

            save_export(path, self._episode, Selection.of(scenario, every, agent))
        else:
            self.plot(path)

    def _episodes_with(self, other: "Recording | None") -> Sequence[Episode]:
        """Return the episodes for a replay: this one, and the other's if it fits beside it."""
        if other is None:
            return [self._episode]
        if not isinstance(other, Recording):
            raise InputError(
                f"beside is a {type(other).__name__}, but must be what record returns."
            )
        first, second = self._episode.scenario, other._episode.scenario
        for name in ("n_agents", "n_objects", "n_tracks", "duration", "time_step"):
            mine, theirs = getattr(first, name), getattr(second, name)
            if mine != theirs:
                what = "number of tracks, which max_tracks sets" if name == "n_tracks" else name
                raise InputError(
                    f"Two episodes side by side must have the same {what}, but they have {mine:g} "
                    f"and {theirs:g}."
                )
        return [self._episode, other._episode]

    def _repr_html_(self) -> str:
        """Return the interactive replay in a sandboxed iframe, for a notebook to show."""
        page = escape(page_of([self._episode], most_bytes=IN_A_NOTEBOOK))
        frame = 'title="Replay" sandbox="allow-scripts" style="width:100%; height:900px; border:0"'
        return f'<iframe {frame} srcdoc="{page}"></iframe>'
