package spowergraph;

/** A failure to reach, read or write a graph. The message names the cause. */
public final class GraphException extends RuntimeException {
  GraphException(String message) {
    super(message);
  }

  GraphException(String message, Throwable cause) {
    super(message, cause);
  }
}
