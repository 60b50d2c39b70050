"""Window: hold up to `max_buffer` edges, and decide them together against the replicas so far.

`stream` fills the window and empties it, and `decide` has the optimiser partition one window.
"""
