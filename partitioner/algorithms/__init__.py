"""The algorithms of the S-PowerGraph paper (Xie, Li and Zhang), each under its own name."""
