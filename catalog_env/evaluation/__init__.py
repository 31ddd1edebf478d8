"""Comparing policies on common episodes.

`api` turns a request into trials, and `runner` shares out their `episodes`. The outcome is
`records`, with their `statistics`. `table`, `frontier` and `storage` present and keep them, and
`results` offers all of that to users. `history` records one episode in full.
"""
