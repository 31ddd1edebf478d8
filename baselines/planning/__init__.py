"""The models that planners share: the cost of `slews`, and a `forecast` of what each look saves.

Both come from the scenario. `route` and `aiming` are the searches that `glide` runs on them.
"""
