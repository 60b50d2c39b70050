package spowergraph;

import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A version of a graph that all loaders agree on: the same edges, replicas and masters. */
public final class Flush {
  private static final Pattern ID = Pattern.compile("([1-9][0-9]{0,17})-.*");
  private static final String HOW_TO_FLUSH = "`spowergraph flush` makes one, and prints its id";

  final List<Commit> commits;
  private final Graph graph;
  private final String id;
  private final int machines;

  Flush(Graph graph, long number, List<Commit> commits) {
    this.graph = graph;
    this.commits = commits;
    id = idOf(graph, number);
    machines = commits.stream().mapToInt(Commit::machinesInPlay).max().orElseThrow();
  }

  /**
   * Returns a graph's latest flush.
   *
   * @throws GraphException if it has none
   */
  public static Flush latest(Graph graph) {
    try (var log = new CommitLog(graph)) {
      return log.latestFlush()
          .orElseThrow(() -> new GraphException(graph + " has no flush yet; " + HOW_TO_FLUSH));
    }
  }

  /**
   * Returns the flush with an id.
   *
   * @throws GraphException if the graph has no such flush
   */
  public static Flush open(Graph graph, String id) {
    Matcher parts = ID.matcher(id);
    long number = parts.matches() ? Long.parseLong(parts.group(1)) : Long.MAX_VALUE;
    try (var log = new CommitLog(graph)) {
      boolean isPast = id.equals(idOf(graph, number)) && number <= log.flushes();
      Optional<Flush> found = isPast ? log.find(number) : Optional.empty();
      if (found.isPresent()) {
        return found.get();
      }
      String advice =
          log.latestFlush().map(flush -> "its latest is " + flush.id).orElse(HOW_TO_FLUSH);
      throw new GraphException("%s has no flush '%.60s'; %s".formatted(graph, id, advice));
    }
  }

  /** Returns the id that {@code spowergraph flush} prints. */
  public String id() {
    return id;
  }

  /** Returns the graph's p at this flush. */
  public int machines() {
    return machines;
  }

  /** Returns the loader of a machine, from 0 to p - 1. */
  public Loader loader(int machine) {
    if (machine < 0 || machine >= machines) {
      throw new IllegalArgumentException(
          "%s has machines 0 to %d, and no machine %d".formatted(this, machines - 1, machine));
    }
    return new Loader(graph, machine, commits);
  }

  @Override
  public String toString() {
    return graph + " at flush " + id;
  }

  /** The graph's own id is in it, so that a new graph of the same name does not take it. */
  private static String idOf(Graph graph, long number) {
    return "%s-%.6s".formatted(number, graph.settings.id());
  }
}
