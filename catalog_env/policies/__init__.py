"""The `interface` that policies share, and `loading` them by name or from a user's file."""
