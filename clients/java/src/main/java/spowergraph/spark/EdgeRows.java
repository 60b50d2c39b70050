package spowergraph.spark;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecificInternalRow;
import org.apache.spark.sql.connector.read.PartitionReader;
import spowergraph.EdgeReader;

/** A machine's edges, as rows. */
final class EdgeRows implements PartitionReader<InternalRow> {
  private final EdgeReader edges;
  private final InternalRow row = new SpecificInternalRow(TableKind.EDGES.schema);

  EdgeRows(EdgeReader edges) {
    this.edges = edges;
  }

  @Override
  public boolean next() {
    return edges.next();
  }

  @Override
  public InternalRow get() {
    row.setLong(0, edges.src());
    row.setLong(1, edges.dst());
    return row;
  }

  @Override
  public void close() {
    edges.close();
  }
}
