"""Make the docs' tables and pictures anew: `python -m tools.figures [PAGE...] [--slow]`.

Without --slow, the timings and the training runs are left as they are.
"""

import os
import sys

from catalog_env._support.files.outputs import write_text
from tools.figures.pages import PAGES, ROOT, SLOW, blocks

os.chdir(ROOT)
names = {argument.lower() for argument in sys.argv[1:]} - {"--slow"}
if unknown := names - {page.stem.lower() for page in PAGES}:
    sys.exit(f"Unknown page {unknown.pop()!r}. The pages are: {', '.join(p.stem for p in PAGES)}.")
for page in PAGES:
    if names and page.stem.lower() not in names:
        continue
    for k, block in enumerate(blocks(page)):
        if block.kind in SLOW and "--slow" not in sys.argv:
            continue
        print(f"{page.name}: {block.kind} {block.words}", flush=True)
        fresh = block.made()
        # Read again, since the blocks before it have changed its place.
        start, end = blocks(page)[k].span
        text = page.read_text("utf-8")
        write_text(page, text[:start] + fresh + text[end:])
