import java.util.Map;
import org.apache.kafka.common.errors.InvalidConfigurationException;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses the topic settings that managed services refuse, each with that service's error. */
public class Policy implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        Map<String, String> configs = topic.configs();
        if (topic.topic().startsWith("__")) {
            return;
        }
        if (topic.topic().endsWith("-forbidden")) {
            throw new PolicyViolationException("That name is not allowed");
        }
        if (configs.containsKey("segment.ms")) { // Redpanda Serverless
            throw new InvalidConfigurationException("cannot set \"segment.ms\"");
        }
        for (String key : configs.keySet()) { // MSK Serverless, and Confluent Cloud for the first
            if (key.matches("segment.bytes|delete.retention.ms|min.insync.replicas")) {
                throw new PolicyViolationException("Config property '" + key + "' is not allowed");
            }
        }
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
