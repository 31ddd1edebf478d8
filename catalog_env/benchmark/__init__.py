"""The standard benchmark: policies on frozen tasks, against a reference policy.

`api` plays them through `evaluation`. The outcome is `scores`, which `plot` draws.
"""
