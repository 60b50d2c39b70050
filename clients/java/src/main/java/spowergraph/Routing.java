package spowergraph;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Which shard a vertex's records go to. The rule is part of the stored format. */
final class Routing {
  private static final Pattern URL =
      Pattern.compile(
          "[^:/?]+://(?<host>[^/?]*)(?:/(?<section>[^/?]*/.?))?(?<rest>.*)", Pattern.DOTALL);
  private static final Pattern NUMBER = Pattern.compile("[0-9]{1,18}");
  private static final int MIN_SHIFT = 4;
  private static final int MAX_SHIFT = 16;

  private Routing() {}

  /** A small host stays whole. A large one parts by section, and by ranges of a page's number. */
  static int shard(String vertex, int shards) {
    Matcher url = URL.matcher(vertex);
    if (!url.matches()) {
      return shardOfId(Ids.of(vertex), shards);
    }
    String key = url.group("host") + "/" + Objects.toString(url.group("section"), "");
    Matcher number = NUMBER.matcher(url.group("rest"));
    long range = number.find() ? Long.parseLong(number.group()) / 1024 : 0;
    return (int) ((Long.remainderUnsigned(Ids.hash(key.getBytes(UTF_8)), shards) + range) % shards);
  }

  /** Ranges of ids take turns. They grow from 16 ids to 65,536, so small graphs spread too. */
  private static int shardOfId(long id, int shards) {
    int bits = Long.SIZE - Long.numberOfLeadingZeros(id);
    int shift = Math.min(Math.max(bits - 3, MIN_SHIFT), MAX_SHIFT);
    return (int) (((id >> shift) + 4 * (shift - MIN_SHIFT)) % shards);
  }
}
