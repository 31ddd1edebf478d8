"""The outcome of an evaluation.

It is `records`, with their `statistics`. `table`, `frontier` and `storage` present and keep them,
and `api` offers all of that to users as `Results`.
"""
