"""The Poisson multi-Bernoulli tracker (Williams 2015), with a catalog for each agent.

A `bernoulli` is a track that may exist. Objects with none are a Poisson intensity, which is the
search's particles. A frame's `update` weighs each track by its `detection` probability and by
`association`, and starts new ones. Catalogs then `exchange` tracks, and each holds a `review`.
"""
