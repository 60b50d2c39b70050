"""Placing a set of edges well, around replicas that are fixed.

`optimiser` lowers an `objective` in two ways. A V-cycle puts edges into `groups`, clusters those
(`coarsen`), and `moves` them level by level. `annealing` moves single edges, uphill too. `window`,
`--refine` and rebalancing each choose their own edges, objective and effort.
"""
