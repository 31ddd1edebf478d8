"""The score: the cost `terms` of a step, the reward, and an episode's metrics."""
