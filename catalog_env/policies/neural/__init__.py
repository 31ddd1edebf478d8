"""Our own two networks, which need no torch to play.

`compiled` reads hand-made `features` of an observation, and `set_network` the observation itself.
`formats` says what their checkpoints hold.
"""
