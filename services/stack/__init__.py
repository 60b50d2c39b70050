"""Real Apache Kafka and Valkey as child processes on loopback, for trials and tests only."""
