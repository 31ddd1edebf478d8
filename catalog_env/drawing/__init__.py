"""Pictures, in one `style`: the `frontier` plot, and an episode's `scene` as a `viewer` or `film`.

Only these modules load Matplotlib, and only a window loads pyplot.
"""
