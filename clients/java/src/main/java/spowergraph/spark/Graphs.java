package spowergraph.spark;

import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.graphx.Edge;
import org.apache.spark.graphx.Graph;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.functions;
import org.apache.spark.storage.StorageLevel;
import scala.reflect.ClassTag;

/** Turning the data source's edges into a GraphX graph. */
public final class Graphs {
  /** What GraphX's algorithms ask for in Java, for both types of such a graph. */
  public static final ClassTag<Integer> TAG = ClassTag.apply(Integer.class);

  private Graphs() {}

  /**
   * Returns a graph whose edge partitions are those of {@code edges}, with no shuffle of edges.
   * Every vertex and edge has the attribute 1. What does not fit in memory is kept on disk.
   */
  public static Graph<Integer, Integer> toGraphx(Dataset<Row> edges) {
    var ids = edges.select(functions.col("src").cast("long"), functions.col("dst").cast("long"));
    JavaRDD<InternalRow> rows = ids.queryExecution().toRdd().toJavaRDD();
    JavaRDD<Edge<Integer>> pairs = rows.map(Graphs::edge);
    StorageLevel level = StorageLevel.MEMORY_AND_DISK();
    return Graph.fromEdges(pairs.rdd(), 1, level, level, TAG, TAG);
  }

  private static Edge<Integer> edge(InternalRow row) {
    if (row.anyNull()) {
      throw new IllegalArgumentException("an edge's src and dst must not be null");
    }
    return new Edge<>(row.getLong(0), row.getLong(1), 1);
  }
}
