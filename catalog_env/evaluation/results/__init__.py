"""The outcome of an evaluation.

The data are `policy_results`, with their `statistics`. `table`, `frontier`, `metric_plot` and
`storage` present and keep them, in the words of `survivors` where episodes were stopped. `api`
offers all of that to users as `Results`.
"""
