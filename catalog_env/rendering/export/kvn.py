"""What the CCSDS messages share, in their form of KEY = value lines (KVN)."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from catalog_env._version import __version__
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.export.inertial import HillFrames
from catalog_env.rendering.export.names import ascii_text, message_names
from catalog_env.rendering.export.time_tags import utc_tags


class Context(NamedTuple):
    """The time tag and the Hill frame of each of an episode's moments, and its bodies' names."""

    tags: list[str]
    frames: HillFrames
    names: dict[str, str]  # by identifier

    @classmethod
    def of(cls, episode: Episode) -> "Context":
        """Return the context of an episode that has an epoch and real orbits."""
        epoch = episode.scenario.epoch
        assert epoch is not None
        return cls(
            utc_tags(epoch, episode.history.time),
            HillFrames.of(episode.history.chief_state, epoch),
            message_names(episode),
        )


def header(kind: str, episode: Episode, comments: Iterable[str]) -> Iterator[str]:
    """Yield the header of version 2.0 of a message, whose `kind` is OEM, AEM or TDM."""
    yield f"CCSDS_{kind}_VERS = 2.0"
    yield f"COMMENT Simulated by catalog-env {__version__}, from seed {episode.seed}."
    yield f"COMMENT Episode: {ascii_text(episode.title)}"
    for comment in comments:
        yield f"COMMENT {comment}"
    yield f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = CATALOG-ENV"


def metadata(fields: Mapping[str, str], comments: Iterable[str] = ()) -> Iterator[str]:
    """Yield a segment's block of metadata. The standards fix the order of its `fields`."""
    yield ""
    yield "META_START"
    for comment in comments:
        yield f"COMMENT {comment}"
    for key, value in fields.items():
        yield f"{key} = {value}"
    yield "META_STOP"


def numbers(values: Iterable[float]) -> str:
    """Return numbers for one line, each with the 16 digits that the standards allow at most."""
    return " ".join(f"{value:.15e}" for value in values)
