"""The generated blocks of the README and the docs.

A block stands between `<!-- KIND WORDS -->` and `<!-- end -->`. Its commands are those of the shell
listing above it, which is the one that readers see, or else follow a colon in the opening mark.
"""

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from tools.figures import (
    design_trade,
    discovery,
    leaderboard,
    manoeuvres,
    measured,
    navigation,
    reference,
    runs,
    suite,
    teams,
    tuned,
    unseen,
)

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page for page in PAGES if page.parent != ROOT / "docs/generated"]  # The site's own.
MAKERS = measured.MAKERS | leaderboard.MAKERS | reference.MAKERS | runs.MAKERS
MAKERS |= manoeuvres.MAKERS | discovery.MAKERS | tuned.MAKERS | unseen.MAKERS | suite.MAKERS
MAKERS |= navigation.MAKERS | design_trade.MAKERS | teams.MAKERS
SLOW = ("basilisk", "benchmark", "training", "runs", "learned_sends", "criteria")
_BLOCK = re.compile(r"<!-- (?!end)(\w+)([^:>]*?)(?:: (.*?))? -->\n(.*?)<!-- end -->", re.DOTALL)


@dataclass(frozen=True)
class Block:
    kind: str
    words: str
    commands: list[list[str]]
    text: str
    span: tuple[int, int]
    page: Path

    def made(self) -> str:
        made = MAKERS[self.kind](self.words.split(), self.commands)
        to_docs = Path(os.path.relpath(ROOT / "docs", self.page.parent)).as_posix()
        return made.replace("](docs/", f"]({to_docs}/") + "\n"


def blocks(page: Path) -> list[Block]:
    text, found = page.read_text("utf-8"), []
    for match in _BLOCK.finditer(text):
        above = re.findall(r"```sh\n(.*?)```", text[: match.start()], re.DOTALL)
        listing = match[3] or (above[-1] if above else "")
        lines = listing.replace("\\\n", " ").splitlines()
        commands = [shlex.split(line, comments=True) for line in lines]
        found.append(Block(match[1], match[2].strip(), commands, match[4], match.span(4), page))
    return found
