package spowergraph.spark;

import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.types.StructType;
import spowergraph.Loader;

/** A scan whose partition k is machine k. Each task reads its machine from Kafka by itself. */
record MachineScan(GraphTable table, boolean withNames) implements Scan, Batch {
  @Override
  public StructType readSchema() {
    return table.schema();
  }

  @Override
  public String description() {
    return table.name();
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public InputPartition[] planInputPartitions() {
    return IntStream.range(0, table.flush().machines())
        .mapToObj(machine -> new Machine(machine, table.flush().loader(machine)))
        .toArray(InputPartition[]::new);
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new Readers(table.kind(), withNames);
  }

  private record Machine(int number, Loader loader) implements InputPartition {}

  private record Readers(TableKind kind, boolean withNames) implements PartitionReaderFactory {
    @Override
    public PartitionReader<InternalRow> createReader(InputPartition partition) {
      Machine machine = (Machine) partition;
      return switch (kind) {
        case EDGES -> new EdgeRows(machine.loader().edges());
        case VERTICES -> new MasterRows(machine.number(), machine.loader().vertices(withNames));
      };
    }
  }
}
