package spowergraph;

/** Edges in two columns: from {@code src[i]} to {@code dst[i]}. */
record Edges(long[] src, long[] dst) {
  static final Edges NONE = new Edges(new long[0], new long[0]);

  static Edges assignedBy(Message message) {
    return read(message, "src", "dst");
  }

  static Edges removedBy(Message message) {
    return read(message, "removed_src", "removed_dst");
  }

  int size() {
    return src.length;
  }

  private static Edges read(Message message, String src, String dst) {
    Edges edges = new Edges(message.column(src), message.column(dst));
    if (edges.dst.length != edges.size()) {
      throw message.damaged(dst);
    }
    return edges;
  }
}
