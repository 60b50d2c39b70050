"""One shard's snapshots in Redis. Writes are refused once a later owner has claimed the shard."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from spowergraph.ingest.errors import UsageError
from spowergraph.ingest.graph import Graph

from ..errors import SnapshotError
from .format import Manifest

_CHUNKS_A_CALL = 16

# Each script runs atomically. KEYS[1] is the owner and ARGV[1] the caller's epoch.
_GUARD = """
local owner = tonumber(redis.call('GET', KEYS[1])) or 0
if owner > tonumber(ARGV[1]) then return redis.error_reply('a later worker owns this shard') end
if owner < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], ARGV[1]) end
"""
_PUT = """
for i = 3, #KEYS do
  redis.call('SET', KEYS[i], ARGV[i - 1])
  redis.call('SADD', KEYS[2], KEYS[i])
end
"""
_PUBLISH = """
for i = 4, #KEYS do
  if redis.call('EXISTS', KEYS[i]) == 0 then return redis.error_reply('a chunk was evicted') end
end
local current = redis.call('GET', KEYS[2])
if current ~= ARGV[2] then
  if current then redis.call('SET', KEYS[3], current) end
  redis.call('SET', KEYS[2], ARGV[2])
end
"""
_REMOVE = """
for i = 3, #KEYS do
  redis.call('DEL', KEYS[i])
  redis.call('SREM', KEYS[2], KEYS[i])
end
"""


def connect(url: str) -> redis.Redis:
    """Return a client, which connects on first use. An error never quotes the URL's password."""
    url = url if "://" in url else f"redis://{url}"
    try:
        parts = urlsplit(url)
        if "@" not in parts.path + parts.query + parts.fragment:
            client = redis.Redis.from_url(
                url, socket_connect_timeout=2, socket_timeout=4, retry=Retry(NoBackoff(), 1)
            )
            client.connection_pool.make_connection()  # refuses an unknown option now, not later
            client.connection_pool.reset()
            return client
    except (ValueError, TypeError):
        pass
    raise UsageError(
        "--redis must be like redis://HOST:PORT/DB or rediss://USER:PASSWORD@HOST:PORT, "
        "with the password percent-encoded"
    )


class SnapshotStore:
    """Calls block, and raise SnapshotError when Redis fails or refuses."""

    def __init__(self, client: redis.Redis, graph: Graph, shard: int) -> None:
        self._client: Any = client
        # The braces are a hash tag: they keep all keys of a script in one slot.
        self._prefix = f"spowergraph:{{{graph.topics.graph}:{graph.settings.id}:{shard}}}:"
        self._generations = [self._prefix + "current", self._prefix + "previous"]
        self._chunk_list = self._prefix + "chunks"

    def claim(self, epoch: int) -> None:
        """Shut out all earlier owners."""
        self._write(epoch, "", [], [])

    def save(self, epoch: int, manifest: Manifest, new_chunks: Mapping[str, bytes]) -> None:
        """Write the chunks, then the manifest, then drop what neither generation lists."""
        try:
            self._put_chunks(epoch, new_chunks)
            self._publish(epoch, manifest)
        except SnapshotError:
            with suppress(SnapshotError):
                self._prune(epoch)
            raise
        self._prune(epoch)

    def manifests(self) -> list[bytes]:
        """Return the stored manifests, newest first."""
        with _translated():
            return [stored for stored in self._client.mget(self._generations) if stored]

    def fetch(self, digests: list[str]) -> Iterator[bytes | None]:
        with _translated():
            for group in _groups(self._keys(digests)):
                yield from self._client.mget(group)

    def delete(self) -> None:
        with _translated():
            for key in self._client.scan_iter(self._prefix + "*", count=1000):
                self._client.delete(key)

    def _put_chunks(self, epoch: int, chunks: Mapping[str, bytes]) -> None:
        for digests in _groups(list(chunks)):
            keys = [self._chunk_list, *self._keys(digests)]
            self._write(epoch, _PUT, keys, [chunks[digest] for digest in digests])

    def _publish(self, epoch: int, manifest: Manifest) -> None:
        keys = [*self._generations, *self._keys(manifest.chunks)]
        self._write(epoch, _PUBLISH, keys, [manifest.encode()])

    def _prune(self, epoch: int) -> None:
        with _translated():
            unused = {key.decode() for key in self._client.smembers(self._chunk_list)}
        for stored in self.manifests():
            with suppress(SnapshotError):
                unused.difference_update(self._keys(Manifest.decode(stored).chunks))
        if unused:
            self._write(epoch, _REMOVE, [self._chunk_list, *unused], [])

    def _write(self, epoch: int, script: str, keys: list[str], values: list[bytes]) -> None:
        with _translated():
            owner = self._prefix + "owner"
            self._client.eval(_GUARD + script, 1 + len(keys), owner, *keys, epoch, *values)

    def _keys(self, digests: Iterable[str]) -> list[str]:
        return [f"{self._prefix}chunk:{digest}" for digest in digests]


def _groups(items: list[str]) -> Iterator[list[str]]:
    return (items[i : i + _CHUNKS_A_CALL] for i in range(0, len(items), _CHUNKS_A_CALL))


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        cause = str(error).partition(" script: ")[0].rstrip(".")
        raise SnapshotError(f"Redis: {cause or type(error).__name__}") from None
