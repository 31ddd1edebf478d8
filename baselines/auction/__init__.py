"""The consensus-based bundle auction (Choi, Brunet and How 2009), on any score function.

`state` is the agents' memory. Each agent grows its bundle (`bundles`), and they settle conflicts
either in shared rounds (`consensus`) or by messages that may come at any time (`asynchronous`).

The same source runs compiled, inside a policy's kernel, and as plain Python, in `standalone`.
"""
