"""One agent's observation: its `layout`, and the kernel that computes its `features`."""
