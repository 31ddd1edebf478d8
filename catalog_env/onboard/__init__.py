"""A team's filter, fusion and policy on a caller's own data, with no simulation underneath."""
