"""Training scripts to copy and change."""
