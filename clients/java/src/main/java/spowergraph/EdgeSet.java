package spowergraph;

import com.carrotsearch.hppc.LongHashSet;
import com.carrotsearch.hppc.LongObjectHashMap;
import java.util.Arrays;

/** The edges that one shard of a mutable graph has on a machine. A removal frees its memory. */
final class EdgeSet {
  private final LongObjectHashMap<LongHashSet> targets = new LongObjectHashMap<>();
  private int size;

  /** Carries out a message's removals, and then its assignments. */
  void apply(Message message) {
    Edges removed = Edges.removedBy(message);
    for (int i = 0; i < removed.size(); i++) {
      LongHashSet out = targets.get(removed.src()[i]);
      if (out == null || !out.remove(removed.dst()[i])) {
        throw message.damaged("removed_dst");
      }
      if (out.isEmpty()) {
        targets.remove(removed.src()[i]);
      }
    }
    Edges added = Edges.assignedBy(message);
    for (int i = 0; i < added.size(); i++) {
      LongHashSet out = targets.get(added.src()[i]);
      if (out == null) {
        out = new LongHashSet();
        targets.put(added.src()[i], out);
      }
      if (!out.add(added.dst()[i])) {
        throw message.damaged("dst");
      }
    }
    size = Math.addExact(size, added.size() - removed.size());
  }

  /** Returns the edges in order, since a task that Spark runs again must give the same rows. */
  Edges sorted() {
    Edges edges = new Edges(new long[size], new long[size]);
    long[] sources = targets.keys().toArray();
    Arrays.sort(sources);
    int row = 0;
    for (long source : sources) {
      long[] out = targets.get(source).toArray();
      Arrays.sort(out);
      Arrays.fill(edges.src(), row, row + out.length, source);
      System.arraycopy(out, 0, edges.dst(), row, out.length);
      row += out.length;
    }
    return edges;
  }
}
