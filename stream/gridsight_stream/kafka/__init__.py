"""Talking to Kafka outside Faust: connections, topics, sending, and reading results."""
