"""Comparing policies on common episodes.

`api` turns a request into trials, `runner` shares out their `episodes`, and `results` holds the
outcome with its `statistics`. `table` and `storage` present and keep it. `history` records one
episode in full.
"""
