"""The model in plain NumPy and SciPy, one world at a time, as docs/model.md states it.

It shares no arithmetic with the package: it has rotation matrices where that has quaternions, and
inverts matrices where that factorises them.
"""
