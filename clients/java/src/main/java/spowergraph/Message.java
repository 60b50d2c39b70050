package spowergraph;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HashMap;
import java.util.Map;
import org.msgpack.core.MessageFormat;
import org.msgpack.core.MessagePack;
import org.msgpack.core.MessagePackException;
import org.msgpack.core.MessageUnpacker;
import org.msgpack.value.ValueType;

/**
 * A msgpack map that a worker wrote. A value is unpacked only when it is asked for, and one of the
 * wrong type is then reported as damage.
 */
final class Message {
  static final int VERSION = 1;
  static final int MUTABLE_VERSION = 2;

  private final byte[] bytes;
  private final String place;
  private final Map<String, Integer> starts = new HashMap<>();

  /** Walking over the values proves their stated lengths, so that none can exhaust the memory. */
  private Message(byte[] bytes, int start, String place) throws IOException {
    this.bytes = bytes;
    this.place = place;
    MessageUnpacker in = unpackerAt(start);
    in.skipValue();
    in = unpackerAt(start);
    for (int left = in.unpackMapHeader(); left > 0; left--) {
      String key = in.unpackString();
      if (in.getNextFormat() != MessageFormat.NIL) {
        starts.put(key, start + (int) in.getTotalReadBytes());
      }
      in.skipValue();
    }
  }

  /** Returns the message, or null if no worker wrote it. Throws for one of a newer format. */
  static Message parse(byte[] bytes, String place) {
    Message message;
    try {
      message = new Message(bytes == null ? new byte[0] : bytes, 0, place);
    } catch (IOException | MessagePackException e) {
      return null;
    }
    boolean isCounted = message.isNumber("at") || message.has("loads");
    if (!isCounted || !message.isNumber("v") || !message.isNumber("step")) {
      return null;
    }
    checkVersion(message.number("v"), place);
    return message;
  }

  static void checkVersion(long version, String place) {
    if (version != VERSION && version != MUTABLE_VERSION) {
      throw new GraphException(
          "%s is of version %d, which this client does not know: upgrade spowergraph's jar"
              .formatted(place, version));
    }
  }

  boolean has(String key) {
    return starts.containsKey(key);
  }

  boolean isNumber(String key) {
    return has(key) && read(key, in -> in.getNextFormat().getValueType()) == ValueType.INTEGER;
  }

  long number(String key) {
    return read(key, MessageUnpacker::unpackLong);
  }

  boolean flag(String key) {
    return has(key) && read(key, MessageUnpacker::unpackBoolean);
  }

  Message map(String key) {
    return read(key, in -> new Message(bytes, starts.get(key), place));
  }

  /** Returns a list of integers. One that is absent is empty. */
  long[] numbers(String key) {
    return has(key) ? read(key, Message::unpackNumbers) : new long[0];
  }

  /** Returns a column of int64. One that is absent is empty. */
  long[] column(String key) {
    return has(key) ? read(key, Message::unpackColumn) : new long[0];
  }

  /** Returns the length of that column. */
  int rows(String key) {
    return has(key) ? read(key, MessageUnpacker::unpackBinaryHeader) / Long.BYTES : 0;
  }

  <T> T read(String key, Unpacking<T> unpacking) {
    try {
      if (has(key)) {
        return unpacking.from(unpackerAt(starts.get(key)));
      }
    } catch (IOException | MessagePackException e) {
      throw damaged(key);
    }
    throw damaged(key);
  }

  GraphException damaged(String key) {
    return new GraphException(
        "%s is damaged in `%s`. Only workers may write there: publish to a new graph"
            .formatted(place, key));
  }

  private MessageUnpacker unpackerAt(int start) {
    return MessagePack.newDefaultUnpacker(bytes, start, bytes.length - start);
  }

  private static long[] unpackNumbers(MessageUnpacker in) throws IOException {
    long[] values = new long[in.unpackArrayHeader()];
    for (int i = 0; i < values.length; i++) {
      values[i] = in.unpackLong();
    }
    return values;
  }

  private static long[] unpackColumn(MessageUnpacker in) throws IOException {
    byte[] data = in.readPayload(in.unpackBinaryHeader());
    if (data.length % Long.BYTES != 0) {
      throw new IOException("a column ends within a number");
    }
    long[] values = new long[data.length / Long.BYTES];
    ByteBuffer.wrap(data).order(ByteOrder.LITTLE_ENDIAN).asLongBuffer().get(values);
    return values;
  }

  /** A way to read one value. */
  interface Unpacking<T> {
    T from(MessageUnpacker in) throws IOException;
  }
}
