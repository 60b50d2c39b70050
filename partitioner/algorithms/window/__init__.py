"""Window: hold up to `max_buffer` edges, and decide them together against the replicas so far.

`stream` fills the window and empties it. `decide` is the plan for one window, built from `groups`
(edges into groups), `coarsen` (groups into clusters) and `board` (both onto machines, by
`moves`).
"""
