"""The outcome of an evaluation.

The data are `policy_results`, with their `statistics`. `table`, `frontier` and `storage` present
and keep them, and `api` offers all of that to users as `Results`.
"""
