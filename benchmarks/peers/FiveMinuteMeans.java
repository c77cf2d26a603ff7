import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.Properties;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;

/**
 * Five-minute means of a topic, in Kafka Streams. Arguments: BROKER SOURCE SINK STATE_FOLDER
 *
 * <p>It is a tumbling window, suppressed until it closes, which is the documented way to get final
 * results. The rest are the defaults: one thread, RocksDB behind the record cache, a changelog, and
 * at-least-once. But it commits every half second, because the cache holds results back until a
 * commit, and the default of 30 s would be timed as work. Messages are already keyed by unit, so
 * nothing is repartitioned. It prints the time of its first message.
 */
public class FiveMinuteMeans {
  public record Sample(String unit, String time, double mw) {}

  public record Mean(String unit, long start, double mw) {}

  record Total(double mw, long count) {}

  private static final ObjectMapper JSON = new ObjectMapper();
  private static boolean began;

  public static void main(String[] arguments) {
    Properties settings = new Properties();
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0]);
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, arguments[2]);
    settings.put(StreamsConfig.STATE_DIR_CONFIG, arguments[3]);
    settings.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, 500);

    StreamsBuilder builder = new StreamsBuilder();
    builder.stream(
            arguments[1],
            Consumed.with(Serdes.String(), json(Sample.class))
                .withTimestampExtractor(FiveMinuteMeans::eventTime))
        .groupByKey()
        .windowedBy(TimeWindows.ofSizeWithNoGrace(Duration.ofMinutes(5)))
        .aggregate(
            () -> new Total(0, 0),
            (unit, sample, total) -> new Total(total.mw() + sample.mw(), total.count() + 1),
            Materialized.with(Serdes.String(), totals()))
        .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
        .toStream()
        .map(
            (window, total) -> {
              long start = window.window().start() / 1000;
              Mean mean = new Mean(window.key(), start, total.mw() / total.count());
              return KeyValue.pair(window.key(), mean);
            })
        .to(arguments[2], Produced.with(Serdes.String(), json(Mean.class)));
    new KafkaStreams(builder.build(), settings).start();
  }

  private static long eventTime(ConsumerRecord<Object, Object> message, long partitionTime) {
    if (!began) {
      began = true;
      System.out.println(System.currentTimeMillis() / 1000.0);
    }
    return Instant.parse(((Sample) message.value()).time()).toEpochMilli();
  }

  private static Serde<Total> totals() {
    return Serdes.serdeFrom(
        (topic, total) ->
            total == null
                ? null
                : ByteBuffer.allocate(16).putDouble(total.mw()).putLong(total.count()).array(),
        (topic, bytes) ->
            bytes == null
                ? null
                : new Total(ByteBuffer.wrap(bytes).getDouble(), ByteBuffer.wrap(bytes).getLong(8)));
  }

  private static <T> Serde<T> json(Class<T> type) {
    ObjectReader reader = JSON.readerFor(type);
    return Serdes.serdeFrom(
        (topic, value) -> {
          try {
            return JSON.writeValueAsBytes(value);
          } catch (IOException error) {
            throw new UncheckedIOException(error);
          }
        },
        (topic, bytes) -> {
          try {
            return reader.<T>readValue(bytes);
          } catch (IOException error) {
            throw new UncheckedIOException(error);
          }
        });
  }
}
