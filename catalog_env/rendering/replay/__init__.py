"""The interactive replay: an episode's `data`, in a `page` with the scripts of this folder."""
