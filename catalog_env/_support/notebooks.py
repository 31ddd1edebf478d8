"""What notebooks need. Neither IPython nor pandas is a dependency."""

import sys
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a captioned HTML table of text cells, for a notebook to show.

    The CSS classes keep MathJax from reading a label's dollar signs.
    """

    def row(cells: Sequence[str], tag: str) -> str:
        """Return one HTML table row, with each cell escaped and wrapped in `tag`."""
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(caption)}</p>'
        f"<table><thead>{row(header, 'th')}</thead><tbody>{body}</tbody></table></div>"
    )


def pandas(user: str = "to_pandas") -> Any:
    """Import and return pandas, or raise an error that says that `user` needs it."""
    try:
        import pandas
    except ImportError:
        raise ImportError(f"{user} needs pandas. Run `pip install pandas`.") from None
    return pandas
