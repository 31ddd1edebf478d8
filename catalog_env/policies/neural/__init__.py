"""Our own two neural networks, which need no torch to play.

`set_network` (format 1) reads the observation itself. `compiled` (formats 2 and 3) reads hand-made
`features` of it, and `architecture` gives its sizes. In format 3 an `encoder` adds the scenario's
`constants` and `eclipses`, and makes actions of the chosen `turns`. `formats` says what checkpoints
hold, and `checkpoints` plays them.
"""
