package spowergraph.spark;

import static org.apache.spark.sql.types.DataTypes.IntegerType;
import static org.apache.spark.sql.types.DataTypes.LongType;
import static org.apache.spark.sql.types.DataTypes.StringType;
import static org.apache.spark.sql.types.DataTypes.createArrayType;

import java.util.Locale;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** The tables of a graph, with their columns. */
enum TableKind {
  EDGES(new StructType().add("src", LongType, false).add("dst", LongType, false)),
  VERTICES(
      new StructType()
          .add("id", LongType, false)
          .add("name", StringType, true)
          .add("master", IntegerType, false)
          .add("replicas", createArrayType(IntegerType, false), false));

  final StructType schema;

  TableKind(StructType schema) {
    this.schema = schema;
  }

  static TableKind of(CaseInsensitiveStringMap options) {
    String name = options.getOrDefault("table", "edges");
    for (TableKind kind : values()) {
      if (kind.name().equalsIgnoreCase(name)) {
        return kind;
      }
    }
    throw new IllegalArgumentException(
        "spowergraph has no table '%s': choose edges or vertices".formatted(name));
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
