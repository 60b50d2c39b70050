"""Defaults that the command line shows, kept apart so that `--help` imports nothing slow."""

REDIS_URL = "redis://127.0.0.1:6379"
REDIS_VARIABLE = "SPOWERGRAPH_REDIS"
MAX_WAIT_SECONDS = 300.0
SNAPSHOT_SECONDS = 30.0
METRICS_HOST = "127.0.0.1"
METRICS_PORT = 9464
DEMO_MACHINES = 48
