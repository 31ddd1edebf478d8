"""Thin adapters over one `batch`, each with the methods of `adapter`: PettingZoo's `parallel` and
`aec`, Gymnasium's `single` and `vector`, and Stable-Baselines3's `sb3`. None holds any physics.
The rest are parts that they share.
"""
