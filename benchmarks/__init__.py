"""Speed, as ratios within one run. `python -m benchmarks [name ...]` runs some or all."""
