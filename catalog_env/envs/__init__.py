"""Thin adapters over one `batch`: PettingZoo's `parallel` and `aec`, Gymnasium's `single` and
`vector`, and Stable-Baselines3's `sb3`. None holds any physics.
"""
