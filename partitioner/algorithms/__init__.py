"""The algorithms of the S-PowerGraph paper (Xie, Li and Zhang) by name, and our own `window`."""
