"""A user's own parts of the model, as ordinary Python on the whole batch.

`calls` holds the functions and looks after their memory. Each is given one of the records in
`arguments`, which `views` fills, and its result passes `checks`. `identity` is what a results file
keeps of a hook, and `copying` copies a user's object. The step that calls the hooks is
`simulation.hooked`.
"""
