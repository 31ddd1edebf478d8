"""Stopping an episode that has left the model's range: a body re-enters, or a filter diverges.

The step itself checks only for overflow. This looks at the worlds at their start and end and once
a radian of the orbit, and at every step while a body is pushed or is on its way down.
"""

import functools
import math
from collections.abc import Container
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_up
from catalog_env._support.warnings import warn
from catalog_env.compiler import Array, Store
from catalog_env.model.costs.tracking_metrics import existing
from catalog_env.model.physics import reentry
from catalog_env.model.physics.orbits import orbit_radius
from catalog_env.model.physics.validity import orbit_warnings
from catalog_env.model.sizes import sizes
from catalog_env.model.state.model import MODEL_HOOKS
from catalog_env.scenario import Scenario
from catalog_env.scenario.first_catalog import body_name
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic
from catalog_env.simulation.screening import UNPROVEN, steps_left
from catalog_env.simulation.warnings import filter_advice

MOST_STEPS = 256  # between two checks
MARGIN = 30e3  # [m] J2 and drag can lower a perigee by this much between two.
GENTLE = 5.0  # [m/s] Burns of less than this lower it by less.
FLUNG = 1e5  # [m/s] Only drag that is too strong to integrate gives a body this speed.
HOPELESS = 1000.0  # radii of a linear orbit. Short of this error, other tracks still mean much.
STRAYED = 0.02  # of the orbit's radius, at which the linear model is 1% off
PLAYS_ON = (
    "The filter has left its range on a track, as it can when one is seen again after a long time. "
    "The episode is played on, but its position_error and nees mean nothing, and its worst_error "
    "shows only that a track was lost. Read custody, the share of tracks within error_cutoff."
)
OVERFLOW = (
    "The simulation has left the range in which it is accurate: an agent spins too "
    "fast to integrate, or a number overflowed. Set max_rate_deg, and reset."
)


class EpisodeStopped(FloatingPointError):
    """The simulation stopped an episode, which has left the model's range."""


class StartRefused(InputError):
    """The simulation refused an episode, which is outside the model's range from its start."""


class Guard:
    """Stops the episodes of one simulation if they leave the model's range.

    It changes no number.
    """

    def __init__(self, scenario: Scenario, hooks: Container[str]) -> None:
        self._scenario = scenario
        self._pushed = "acceleration_fn" in hooks
        self._hooks = [name for name in MODEL_HOOKS if name in hooks]
        self._real = scenario.dynamics != "cwh"
        self._floor = reentry.floor_radius(scenario)
        self._has_drag = self._real and scenario.ballistic_coefficient is not None
        self._reach = max(orbit_radius(scenario), EARTH_RADIUS)
        self._plays_on = scenario.diverged_filter == "warn"
        self._may_warn = not self._real
        radian = math.ceil(1 / (conic(scenario).fastest * scenario.time_step))
        self._period = 1 if self._pushed or max(self._burns()) > GENTLE else min(radian, MOST_STEPS)
        self._screen = self._screening(sizes(scenario, hooks)["catalogs"] * scenario.labelled)
        self.due = 0  # Steps until the next check.

    def _burns(self) -> tuple[float, float]:
        """Return the most that an agent burns between two checks, and an object at once [m/s]."""
        scenario = self._scenario
        budget = math.inf if scenario.delta_v_budget is None else scenario.delta_v_budget
        scripted = [math.hypot(*row[2:]) for row in scenario.object_burns or ()]
        random = scenario.object_burn_size if scenario.object_burn_rate else 0.0
        return min((scenario.burn_size or 0) * MOST_STEPS, budget), max([random, *scripted])

    def _screening(self, catalogs: int) -> tuple[Any, ...]:
        """Return the counts and limits with which `screening` proves quickly that all is well."""
        scenario, radius, lowest = (
            self._scenario,
            orbit_radius(self._scenario),
            self._floor + MARGIN,
        )
        room = radius / 10 if self._real else min(radius - lowest, STRAYED * radius)
        most_drag = math.inf
        if self._has_drag:
            with np.errstate(all="ignore"):
                share = reentry.drag_share(scenario, np.array(lowest), np.array(1.0))
                most_drag = float(reentry.MOST_DRAG / share)
        counts = (
            scenario.n_objects,
            scenario.n_agents,
            catalogs,
            scenario.n_tracks,
            scenario.n_steps,
        )
        limits = scenario.mean_motion, room * (most_drag > 1), lowest, most_drag
        return counts, limits, self._real, self._has_drag

    def start(self, truth: Store, belief: Store, score: Store, whole: bool) -> None:
        """Raise `StartRefused` if new episodes are out of range from their start.

        They are the `whole` batch's, or only some.
        """
        due = self.due
        fault = self._fault(truth, belief, score)
        self.due = self.due if whole and not fault else min(due, self.due)
        if fault:
            raise StartRefused(fault)

    def check(self, truth: Store, belief: Store, score: Store, sound: bool = True) -> None:
        """Raise `EpisodeStopped` if an episode is out of range or the step was unsound."""
        fault = self._fault(truth, belief, score)
        if fault or not sound:
            self.due = 0
            raise EpisodeStopped(fault or OVERFLOW)

    def _fault(self, truth: Store, belief: Store, score: Store) -> str:
        """Return the message for an episode that must stop, or "".

        Also set when the next check is due.
        """
        # The regular checks keep to fixed steps, whatever extra ones other worlds have called for.
        # So a batch makes every check that one of its episodes would have alone.
        regular = self._period
        if regular > 1:
            regular -= int(belief.of_world("step", 0)) % self._period
        memories = truth.memory, belief.memory, score.memory
        if (steps := steps_left(*memories, truth.n_worlds, *self._screen)) != UNPROVEN:
            self.due = min(steps, regular)
            return ""
        left = self._scenario.n_steps - belief["step"]
        playing = left >= 0  # A world may be stepped past its end while others finish.
        self.due = int(left.min(initial=regular, where=left > 0))
        with np.errstate(all="ignore"):
            bodies, chief = truth["body"], belief["chief"] if self._real else None
            bodies[:, : self._scenario.n_objects][~existing(self._scenario, truth)] = 0
            fallen = self._fallen(truth, belief, bodies, chief, playing, left > 0)
            diverged = functools.partial(self._diverged, belief, score, bodies, chief, playing)
            found = fallen or diverged(self._reach)
            if not found:
                return ""
            hopeless = found if fallen or self._real else diverged(HOPELESS * self._reach)
        if not hopeless or (self._plays_on and not fallen):
            warn([PLAYS_ON])
            return ""
        world, what, why = hopeless
        time = int(belief["step"][world]) * self._scenario.time_step
        when = f"by {exact(round(time, 3))} s into" if time else "at the start of"
        return f"{what} {when} the episode of seed {truth['seed'][world]}: {why}"

    def _name(self, body: int) -> str:
        """Return a body's name for a message.

        Objects are numbered first, then agents, then the chief.
        """
        scenario = self._scenario
        if body == scenario.n_objects + scenario.n_agents:
            return "the chief"
        return body_name(scenario, body)

    def _fallen(
        self,
        truth: Store,
        belief: Store,
        bodies: Array,
        chief: Array | None,
        playing: Array,
        going_on: Array,
    ) -> tuple[int, str, str] | None:
        """Return the world, a heading and an explanation if some body re-enters, or else None."""
        scenario, count = self._scenario, self._scenario.n_objects
        origin = np.zeros((len(bodies), 1, 6))
        states = np.concatenate([bodies[:, :count], belief["state"], origin], axis=1)
        now, lowest = reentry.radii(scenario, states, chief)
        stopped = np.zeros(now.shape, bool)
        if self._has_drag:
            drag = np.ones(now.shape)
            drag[:, :count] = truth["drag"][:, :count]
            stopped = ~(np.abs(states[..., 3:]).max(axis=-1) < FLUNG)
            stopped |= reentry.drag_share(scenario, now, drag) > reentry.MOST_DRAG
            if (reentry.drag_share(scenario, lowest, drag) > reentry.MOST_DRAG / 1000).any():
                self.due = 1
        if (lowest < self._floor + MARGIN).any():
            self.due = 1
            if (falling := going_on & (lowest < self._floor).any(axis=1)).any():
                theirs = None if chief is None else chief[falling]
                now[falling] = reentry.least_radii(scenario, states[falling], theirs)
        low = now < self._floor
        if (fallen := (low | stopped) & playing[:, None]).any():
            world, body = np.argwhere(fallen)[0]
            body = fallen.shape[1] - 1 if fallen[world, -1] else body
            height = (self._floor - EARTH_RADIUS) / 1e3
            how = f"comes below {height:g} km" if height else "hits the ground"
            how = how if low[world, body] else "meets air too dense to orbit in"
            causes = self._causes(body, started=belief["step"][world] > 0)
            return world, "A body re-enters", f"{self._name(body)} {how}. Check {causes}."
        if self._may_warn:
            self._warn_of_strays(states[playing])
        return None

    def _causes(self, body: int, started: bool) -> str:
        """Return the settings that may have made this body re-enter, as a phrase."""
        scenario = self._scenario
        is_object, is_chief = (
            body < scenario.n_objects,
            body == scenario.n_objects + scenario.n_agents,
        )
        kicked = scenario.object_acceleration * math.sqrt(scenario.duration)  # [m/s]
        causes = {
            "acceleration_fn": self._pushed and is_object and started,
            "object_acceleration": kicked > 1 and is_object and started,
            "burn_size, delta_v_budget": bool(scenario.burn_size) and started and not is_object,
            "object_burn_size, object_burns": self._burns()[1] > 0 and started and is_object,
            "its start state (given, or drawn from the spreads)": not is_chief,
            "ballistic_coefficient, air_density": self._has_drag,
            "the duration": started,
        }
        given = ", ".join(cause for cause, applies in causes.items() if applies)
        return f"{given}{' and ' if given else ''}the chief's altitude"

    def _warn_of_strays(self, states: Array) -> None:
        """Warn once if a body is too far from the chief for the linear model.

        The scenario's own warning knows nothing of forces, or of states given to `reset`.
        """
        far = np.abs(states[..., :3]).max(initial=0)
        if far > STRAYED * orbit_radius(self._scenario):
            self._may_warn = False
            if not any(orbit_warnings(self._scenario)):
                limit = rounded_up(STRAYED * orbit_radius(self._scenario) / 1e3)
                warn([
                    f"A body has strayed over {limit} km from the chief, where the linear orbit "
                    'model is far off. Set dynamics="j2".'
                ])  # fmt: skip

    def _diverged(
        self,
        belief: Store,
        score: Store,
        bodies: Array,
        chief: Array | None,
        playing: Array,
        reach: float,
    ) -> tuple[int, str, str] | None:
        """Return the world, a heading and an explanation if a filter has diverged, or else None.

        It has if an estimate is off by more than `reach` [m], is inside the Earth, or has
        overflowed.
        """
        scenario = self._scenario
        if (
            not scenario.labelled
        ):  # The score counts such a track as false, and its error as the cutoff.
            return None
        means, what = belief["mean"], "The filter leaves its range"
        started = belief["step"].any()
        advice = "Lower initial_position_variance, or check the first means and covariances."
        if started:
            advice = filter_advice(scenario, self._hooks)
        gaps = means[..., :3] - bodies[:, None, :, :3]
        wrong = {"is off by more than the orbit's radius": reentry.dot(gaps, gaps) > reach**2}
        if chief is not None and scenario.filter_dynamics != "cwh":
            places = means[..., :3].copy()
            places[..., 0] += np.sqrt(reentry.dot(chief[:, :3], chief[:, :3]))[:, None, None]
            wrong["is inside the Earth"] = reentry.dot(places, places) < EARTH_RADIUS**2
        wrong["has overflowed"] = ~np.isfinite(gaps[..., 0]) & np.isfinite(belief["attitude"]).all()
        counted = playing[:, None, None]
        if belief.has("failed"):
            counted = counted & ~belief["failed"][..., None]
        for how, tracks in wrong.items():
            if tracks.any() and (tracks := tracks & counted).any():
                world, _, track = np.argwhere(tracks)[0]
                return world, what, f"the estimate of {self._name(track)} {how}. {advice}"
        # An estimate may have been far off, and back, since the last check.
        terms = belief["step"] * scenario.n_agents * scenario.n_tracks
        if (worlds := playing & (score["squared_error"] > terms * reach**2)).any():
            how = "estimates have been off by more than the orbit's radius"
            return int(worlds.argmax()), what, f"{how}. {advice}"
        return None
