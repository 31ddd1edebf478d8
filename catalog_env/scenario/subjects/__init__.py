"""The parameters, one subject a file, each with its own checks. `Scenario` joins them.

Defaults are the `paper` scenario's. A subject inherits those whose parameters its checks need.
"""
