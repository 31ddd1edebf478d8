"""One episode's `scene`, as a `viewer` or a `film`, in the `style` that all pictures share.

Matplotlib is loaded at the first picture, and pyplot only for a window.
"""
