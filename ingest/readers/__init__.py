"""Graph files, read as a stream of record batches."""
