"""The Score stage: the table of cost `terms`, each step's `reward`, and an episode's `metrics`.

`errors` compares labelled catalogs with the truth. `matching` does so for unlabelled ones, which
have `tracking_metrics` of their own. `gaps` times how long objects go undetected.
"""
