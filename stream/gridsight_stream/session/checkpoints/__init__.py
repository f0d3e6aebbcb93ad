"""A grid's state in Kafka, from which the next owner carries on."""
