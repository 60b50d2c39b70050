package spowergraph;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.msgpack.core.MessageBufferPacker;
import org.msgpack.core.MessagePack;
import org.msgpack.value.Value;
import org.msgpack.value.ValueFactory;

/** The messages on a graph's records topic. */
final class Records {
  /** With the source and the keys, a message stays under the 1 MB that brokers allow by default. */
  private static final int LIST_BYTES = 850_000;

  private static final Value TRUE = ValueFactory.newBoolean(true);

  private Records() {}

  /** Returns a record as one message, or in parts if it is long. A bad vertex gives none. */
  static List<byte[]> encode(Action action, String vertex, Collection<String> out) {
    Value source = valueOf(vertex);
    List<byte[]> messages = new ArrayList<>();
    List<Value> part = new ArrayList<>();
    int bytes = 0;
    for (String name : out) {
      Value target = valueOf(name);
      int size = target.isRawValue() ? target.asRawValue().asByteBuffer().remaining() + 3 : 9;
      if (bytes + size > LIST_BYTES) {
        messages.add(encodePart(action, source, part, true));
        part.clear();
        bytes = 0;
      }
      part.add(target);
      bytes += size;
    }
    messages.add(encodePart(action, source, part, false));
    return messages;
  }

  static byte[] flushRequest(String id) {
    Value version = ValueFactory.newInteger(Message.VERSION);
    return pack(List.of(field("v", version), field("flush", TRUE), field("id", text(id))));
  }

  private static byte[] encodePart(Action action, Value source, List<Value> out, boolean more) {
    var fields = new ArrayList<>(List.of(field("vertex", source)));
    Value targets = ValueFactory.newArray(out);
    fields.addAll(
        switch (action) {
          case ADD -> List.of(field("out", targets));
          case REPLACE -> List.of(field("out", targets), field("replace", TRUE));
          case REMOVE -> List.of(field("remove", targets));
          case DELETE -> List.of(field("delete", TRUE));
        });
    if (more) {
      fields.add(field("more", TRUE));
    }
    return pack(fields);
  }

  private static Value valueOf(String vertex) {
    return Ids.isInteger(vertex)
        ? ValueFactory.newInteger(Long.parseLong(vertex))
        : ValueFactory.newString(Ids.encoded(vertex), true);
  }

  private static Value text(String text) {
    return ValueFactory.newString(text);
  }

  private static Map.Entry<String, Value> field(String key, Value value) {
    return Map.entry(key, value);
  }

  private static byte[] pack(List<Map.Entry<String, Value>> fields) {
    try (MessageBufferPacker out = MessagePack.newDefaultBufferPacker()) {
      out.packMapHeader(fields.size());
      for (var field : fields) {
        out.packString(field.getKey()).packValue(field.getValue());
      }
      return out.toByteArray();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** What a record does to its vertex's out-edges. */
  enum Action {
    ADD,
    REPLACE,
    REMOVE,
    DELETE
  }
}
