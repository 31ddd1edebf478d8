"""Playing policies on common episodes.

`api` turns a request into trials, with labels from `submissions` and paths from `patterns`.
`runner` shares out their `episodes` among `threads` or a `cluster`, and the `replay_check` then
plays part of one again. `history` records one episode in full.
"""
