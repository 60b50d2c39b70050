package spowergraph.spark;

import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import spowergraph.Flush;
import spowergraph.Graph;

/** The data source behind {@code spark.read.format("spowergraph")}. Only Spark calls it. */
public final class GraphSource implements TableProvider, DataSourceRegister {
  private static final String KAFKA = "kafka.";
  private static final List<String> OPTIONS = List.of("graph", "flush", "table");

  @Override
  public String shortName() {
    return "spowergraph";
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return TableKind.of(options).schema;
  }

  /** The flush is chosen here, once, so every task and every action on a DataFrame has the same. */
  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> given) {
    var options = new CaseInsensitiveStringMap(given);
    Graph graph = Graph.open(options.getOrDefault("graph", "graph"), kafkaProperties(given));
    String id = options.get("flush");
    Flush flush = id == null ? Flush.latest(graph) : Flush.open(graph, id);
    return new GraphTable(TableKind.of(options), flush);
  }

  /** An unknown option is refused, since a misspelt {@code flush} would read another version. */
  private static Map<String, String> kafkaProperties(Map<String, String> options) {
    Map<String, String> properties = new HashMap<>();
    options.forEach(
        (option, value) -> {
          String key = option.toLowerCase(Locale.ROOT);
          if (key.startsWith(KAFKA)) {
            properties.put(key.substring(KAFKA.length()), value);
          } else if (!OPTIONS.contains(key)) {
            throw new IllegalArgumentException(
                "spowergraph has no option '%s': it takes graph, flush, table and kafka.*"
                    .formatted(option));
          }
        });
    if (!properties.containsKey("bootstrap.servers")) {
      throw new IllegalArgumentException("spowergraph needs the option kafka.bootstrap.servers");
    }
    return properties;
  }
}
