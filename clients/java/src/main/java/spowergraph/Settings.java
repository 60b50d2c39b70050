package spowergraph;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import com.google.gson.annotations.SerializedName;
import java.io.Serializable;

/** What a client needs of the first message on a graph's settings topic. */
record Settings(@SerializedName("v") int version, String id, int shards) implements Serializable {
  static Settings decode(byte[] message, String topic) {
    String json = message == null ? "" : new String(message, UTF_8);
    try {
      Stamp stamp = new Gson().fromJson(json, Stamp.class);
      if (stamp != null && stamp.version() != null) {
        Message.checkVersion(stamp.version(), "the first message on " + topic);
        Settings settings = new Gson().fromJson(json, Settings.class);
        if (settings.id != null && settings.shards > 0) {
          return settings;
        }
      }
      throw new JsonParseException("it lacks a version, an id or the number of shards");
    } catch (JsonParseException e) {
      throw new GraphException(
          "the first message on " + topic + " is not a graph's settings: choose another graph", e);
    }
  }

  boolean mutable() {
    return version == Message.MUTABLE_VERSION;
  }

  /** The one key that every later version has too. */
  private record Stamp(@SerializedName("v") Long version) {}
}
