import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Treats topics named "managed..." as a managed cluster is said to, and refuses "closed...". */
public class TopicPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        Map<String, String> configs = request.configs();
        if (request.topic().startsWith("closed")) {
            throw new PolicyViolationException("ask the platform team");
        }
        if (request.topic().startsWith("managed")
                && (configs.containsKey("min.cleanable.dirty.ratio")
                        || Long.parseLong(configs.getOrDefault("max.message.bytes", "0")) > 8388608
                        || Long.parseLong(configs.getOrDefault("segment.bytes", "52428800")) < 52428800)) {
            throw new PolicyViolationException("a setting is out of range");
        }
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
