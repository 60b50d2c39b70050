package spowergraph.spark;

import java.util.Iterator;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.unsafe.types.UTF8String;
import spowergraph.Vertex;

/** The vertices whose master a machine is, as rows. So the table has each vertex once. */
final class MasterRows implements PartitionReader<InternalRow> {
  private final Iterator<Vertex> vertices;
  private Vertex vertex;

  MasterRows(int machine, Stream<Vertex> replicas) {
    vertices = replicas.filter(replica -> replica.master() == machine).iterator();
  }

  @Override
  public boolean next() {
    vertex = vertices.hasNext() ? vertices.next() : null;
    return vertex != null;
  }

  @Override
  public InternalRow get() {
    var name = UTF8String.fromString(vertex.name());
    var replicas = new GenericArrayData(vertex.replicas().toArray());
    return new GenericInternalRow(new Object[] {vertex.id(), name, vertex.master(), replicas});
  }

  @Override
  public void close() {}
}
