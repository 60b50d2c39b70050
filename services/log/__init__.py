"""What a worker keeps in Kafka, and the reading of it."""
