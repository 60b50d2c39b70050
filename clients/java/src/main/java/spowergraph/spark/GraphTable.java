package spowergraph.spark;

import java.util.Arrays;
import java.util.Set;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.MetadataBuilder;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import spowergraph.Flush;

/** One table of a graph at one flush. */
record GraphTable(TableKind kind, Flush flush) implements SupportsRead {
  @Override
  public String name() {
    return kind + " of " + flush;
  }

  /** Each column's metadata has the flush's id, by which a job can read the other table. */
  @Override
  @SuppressWarnings("deprecation") // Spark 4.0 still demands this method.
  public StructType schema() {
    Metadata metadata = new MetadataBuilder().putString("flush", flush.id()).build();
    return new StructType(
        Arrays.stream(kind.schema.fields())
            .map(f -> new StructField(f.name(), f.dataType(), f.nullable(), metadata))
            .toArray(StructField[]::new));
  }

  @Override
  public Set<TableCapability> capabilities() {
    return Set.of(TableCapability.BATCH_READ);
  }

  /** Rows always have all columns, but names are only read if the query needs them. */
  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    return new SupportsPushDownRequiredColumns() {
      private boolean withNames = true;

      @Override
      public void pruneColumns(StructType required) {
        withNames = Arrays.asList(required.fieldNames()).contains("name");
      }

      @Override
      public Scan build() {
        return new MachineScan(GraphTable.this, withNames);
      }
    };
  }
}
