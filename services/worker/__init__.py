"""The worker: it takes shards from the consumer group, recovers each, and partitions it."""
