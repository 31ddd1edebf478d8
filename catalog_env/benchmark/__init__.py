"""The standard benchmark: policies on frozen tasks, against a reference policy.

`api` sorts what it is given into `entrants`, and plays them and the `reference` through
`evaluation`. The outcome is `cards`, with their `intervals`. `table`, `plot`, `writing`, `reading`
and `merging` present, keep and join them, and `scores` offers all of that to users.
"""
