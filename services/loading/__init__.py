"""The receiving end: one machine's edges and vertices, in memory or on disk."""
