package spowergraph;

/**
 * A shard's counters at the end of one transaction.
 *
 * @param offset the shard's next input offset
 * @param flushes the number of the latest flush, of which the lowest among the shards counts
 * @param sealedFlush the flush that this very commit seals, or 0
 * @param machines the machines that the shard places edges on
 * @param loads the edges on each machine that the shard has ever known
 * @param removals the edges that each has lost
 * @param setMessages the messages of replica sets that each has been sent
 * @param hasSets whether those cover the whole graph
 * @param nameMessages the messages on the vertices topic, or 0 if none of them has a name
 */
record Commit(
    long offset,
    long flushes,
    long sealedFlush,
    int machines,
    long[] loads,
    long[] removals,
    long[] setMessages,
    boolean hasSets,
    long nameMessages) {

  static Commit of(Message message) {
    long[] loads = message.numbers("loads");
    long[] seal = message.numbers("seal");
    Message changes = message.has("changes") ? message.map("changes") : null;
    boolean isResized = changes != null && changes.has("machines");
    boolean isNameless = message.has("names") && message.number("names") == 0;
    return new Commit(
        message.number("offset"),
        message.number("flushes"),
        at(seal, 1) == message.number("step") ? at(seal, 0) : 0,
        isResized ? (int) changes.number("machines") : loads.length,
        loads,
        changes == null ? new long[0] : changes.numbers("removals"),
        message.numbers("set_messages"),
        message.flag("has_sets"),
        isNameless ? 0 : message.number("vertex_messages"));
  }

  /** Returns the assignments and removals on a machine's topic. */
  long itemsFor(int machine) {
    return at(loads, machine) + 2 * at(removals, machine);
  }

  long setsFor(int machine) {
    return at(setMessages, machine);
  }

  /** Returns the shard's p, in which a dropped machine counts for as long as it holds edges. */
  int machinesInPlay() {
    int count = loads.length;
    while (count > machines && loads[count - 1] == 0) {
      count--;
    }
    return count;
  }

  private static long at(long[] counts, int index) {
    return index < counts.length ? counts[index] : 0;
  }
}
