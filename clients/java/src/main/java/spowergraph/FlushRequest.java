package spowergraph;

import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.function.ToLongBiFunction;
import java.util.stream.IntStream;

/** One request to flush, and the wait for it. */
final class FlushRequest {
  private static final long POLL_MILLIS = 100;

  private final Graph graph;
  private final Instant deadline;
  private final long[] offsets;

  FlushRequest(Graph graph, Duration timeout) {
    this.graph = graph;
    deadline = Instant.now().plus(timeout);
    offsets = new long[graph.settings.shards()];
  }

  /**
   * The shards go one after another, so that each places its buffer knowing the others' choices.
   * All get the request even if time has run out, since a flush needs them all.
   *
   * @param send writes a message to a shard, and returns its offset
   */
  Flush run(ToLongBiFunction<Integer, byte[]> send) {
    byte[] request = Records.flushRequest(UUID.randomUUID().toString());
    try (var log = new CommitLog(graph)) {
      for (int next = 0; next < offsets.length; next++) {
        int shard = next;
        offsets[shard] = send.applyAsLong(shard, request);
        await(() -> log.latest(shard).filter(commit -> commit.offset() > offsets[shard]));
      }
      return await(() -> log.latestFlush().filter(this::isCoveredBy))
          .orElseThrow(
              () ->
                  new GraphException(
                      "the flush of %s is not done yet and stays queued: see `spowergraph status`"
                          .formatted(graph)));
    }
  }

  /** Someone else's flush may have been sealed before all shards reached this request. */
  private boolean isCoveredBy(Flush flush) {
    return IntStream.range(0, offsets.length)
        .allMatch(shard -> flush.commits.get(shard).offset() > offsets[shard]);
  }

  /** Returns the first result, or none at the deadline. */
  private <T> Optional<T> await(Supplier<Optional<T>> look) {
    Optional<T> result;
    while ((result = look.get()).isEmpty() && Instant.now().isBefore(deadline)) {
      try {
        Thread.sleep(POLL_MILLIS);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new GraphException("the flush of " + graph + " was interrupted: flush again", e);
      }
    }
    return result;
  }
}
