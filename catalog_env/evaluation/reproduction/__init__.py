"""`catalog-env reproduce`: the paper's `studies`, `verdicts` on its claims, and their `page`."""
