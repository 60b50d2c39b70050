package spowergraph;

import java.util.Comparator;
import java.util.List;

/**
 * A vertex as of a flush.
 *
 * @param id its id
 * @param name its name, or null if it has none or names were not read
 * @param master the one machine that speaks for it
 * @param replicas the machines that have one of its edges, in rising order
 */
public record Vertex(long id, String name, int master, List<Integer> replicas) {
  /** Returns the master of a vertex with at least one replica. */
  static int masterOf(long id, List<Integer> replicas) {
    return replicas.stream().min(Comparator.comparingLong(k -> mix(mix(id) + k))).orElseThrow();
  }

  /** Returns the top 63 bits of SplitMix64's output for a state. */
  private static long mix(long state) {
    long x = state + 0x9E3779B97F4A7C15L;
    x = (x ^ (x >>> 30)) * 0xBF58476D1CE4E5B9L;
    x = (x ^ (x >>> 27)) * 0x94D049BB133111EBL;
    return (x ^ (x >>> 31)) >>> 1;
  }
}
