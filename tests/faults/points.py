"""The steps of commit, snapshot and recovery at which a worker is killed."""

_EMITTER = "services.worker.emitter:Emitter"
_STORE = "services.state.snapshots.store:SnapshotStore"

# The first commit of a worker is its takeover, and the second is the first with edges.
COMMIT_POINTS = {
    "placed, nothing sent": (f"{_EMITTER}.begin", "before", 2),
    "some assignments sent": (f"{_EMITTER}._delivered", "after", 3),
    "all sent but the offset": (f"{_EMITTER}.commit", "before", 2),
    "offset sent": (f"{_EMITTER}._end_transaction", "before", 2),
    "committed": (f"{_EMITTER}._end_transaction", "after", 2),
}
SNAPSHOT_POINTS = {
    "chunks copied": (f"{_STORE}._put_chunks", "before", 2),
    "chunks written": (f"{_STORE}._publish", "before", 2),
    "manifest written": (f"{_STORE}._publish", "after", 2),
}
RECOVERY_POINTS = {
    "fenced": ("services.worker.recovery:Recovery.run", "before", 1),
    "state restored": ("services.state.log_replay:LogReplay.run", "before", 1),
    "log replayed": ("services.worker.recovery:Recovery._check", "before", 1),
    "takeover open": (f"{_EMITTER}._end_transaction", "before", 1),
    "takeover committed": (f"{_STORE}.claim", "before", 1),
}
ALL_POINTS = COMMIT_POINTS | SNAPSHOT_POINTS | RECOVERY_POINTS
