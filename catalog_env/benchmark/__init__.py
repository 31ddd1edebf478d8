"""The standard benchmark: policies on frozen tasks, against a reference policy.

`api` plays the submitted policies and the `reference` through `evaluation`. The outcome is `cards`,
with their `intervals`, which `printing` and `plot` present and `scores` offers to users.

To be stored or joined, scores become a `score_table` of rows. `json_file` and `csv_file` read and
write such a table, and `merging` takes the union of several.
"""
