"""Thin adapters over one `batch`, each with the methods of `adapter`. None holds any physics.

They are PettingZoo's `parallel` and `aec`, Gymnasium's `single` and `vector`, Stable-Baselines3's
`sb3`, and `parallel_vector`, with arrays by world and agent. The rest are parts that they share.
"""
