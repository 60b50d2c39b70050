package spowergraph.examples;

import static org.apache.spark.sql.functions.desc;

import java.io.IOException;
import org.apache.spark.graphx.lib.PageRank;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;
import spowergraph.spark.Graphs;

/** Prints the top pages of a graph's latest flush by PageRank. */
public final class TopPages {
  private TopPages() {}

  /** Takes the brokers and the graph's name. */
  public static void main(String[] args) throws IOException {
    if (args.length != 2) {
      throw new IllegalArgumentException("usage: TopPages BROKERS GRAPH");
    }
    try (var spark = SparkSession.builder().appName("Top pages").getOrCreate()) {
      var source = spark.read().format("spowergraph");
      var edges = source.option("kafka.bootstrap.servers", args[0]).option("graph", args[1]).load();
      var flush = edges.schema().apply("src").metadata().getString("flush");
      var pages = source.option("table", "vertices").option("flush", flush).load();

      var ranked = PageRank.run(Graphs.toGraphx(edges), 20, 0.15, Graphs.TAG, Graphs.TAG);
      var ranks = ranked.vertices().toJavaRDD().map(v -> new Tuple2<>((Long) v._1, (Double) v._2));
      spark
          .createDataset(ranks.rdd(), Encoders.tuple(Encoders.LONG(), Encoders.DOUBLE()))
          .toDF("id", "rank")
          .join(pages, "id")
          .selectExpr("coalesce(name, string(id)) AS page", "rank")
          .orderBy(desc("rank"))
          .show(10, false);
    }
  }
}
