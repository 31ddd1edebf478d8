"""Pickling an `Onboard` whole, with all that its policy remembers."""

import io
import pickle
from typing import Any, NamedTuple

import cloudpickle

from catalog_env._support.errors import InputError, describe_failure
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.files.python import users_code_by_value
from catalog_env._version import __version__
from catalog_env.policies.interface import Policy


class OnboardState(NamedTuple):
    """A copy of an `Onboard` at one moment, from its `clone_state`."""

    release: str
    pickled: bytes

    def __repr__(self) -> str:
        return f"<OnboardState of {len(self.pickled):,} bytes>"


def _set_attributes(policy: Policy, attributes: dict[str, Any]) -> None:
    """Give an unpickled policy all its attributes."""
    vars(policy).update(attributes)


class _Pickler(cloudpickle.Pickler):
    """A pickler that keeps a policy's memory of its episode, which our policies' own leave out."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Policy) and type(thing).__module__.startswith("catalog_env."):
            return object.__new__, (type(thing),), vars(thing), None, None, _set_attributes
        return super().reducer_override(thing)


def saved(attributes: dict[str, Any]) -> OnboardState:
    """Return an `Onboard`'s attributes as a state, or raise if its policy cannot be pickled."""
    file = io.BytesIO()
    try:
        with neighbours_of(attributes["policy"]._folder), users_code_by_value(cloudpickle):
            _Pickler(file).dump(attributes)
    except Exception as error:
        cause = describe_failure(error)
        raise InputError(f"{attributes['policy']} cannot be saved. {cause}") from error
    return OnboardState(__version__, file.getvalue())


def loaded(state: Any) -> dict[str, Any]:
    """Return the attributes that a state holds, or raise if it is not this release's."""
    if not isinstance(state, OnboardState):
        raise InputError(f"state is a {type(state).__name__}, but must come from clone_state().")
    if state.release != __version__:
        raise InputError(
            f"This Onboard was saved by catalog-env {state.release}, and {__version__} cannot load "
            "it. Load it there, and give its beliefs' means and covariances to reset here."
        )
    return dict(pickle.loads(state.pickled))
