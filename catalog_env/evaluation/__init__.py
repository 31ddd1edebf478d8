"""Playing policies on common episodes.

`api` turns a request into trials, and `runner` shares out their `episodes` among `threads` or a
`cluster`. `history` records one episode in full.
"""
