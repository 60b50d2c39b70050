"""A graph whose edges are a set that can shrink, built around an ordinary `State`.

`edits` applies records to each vertex's `out_edges`, and passes only new edges on to the algorithm.
An edge to be removed is merely marked. Once a step, `settling` finds out what became of all these
edges, and keeps `replica_counts`; `review` then does so for their vertices, and `tidying` gives
memory back. So the algorithms know nothing of removals, and what a step undoes costs no output.

`moves` takes edges to other machines within such a step, and `resizing` changes their number.
"""
