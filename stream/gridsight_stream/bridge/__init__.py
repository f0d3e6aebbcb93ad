"""The gateway that turns SCADA and PMU links into events.

Data runs one way:

1. `link` keeps a connection open, through the `connection` module of its protocol's folder, which
   turns what arrives into `readings`;
2. `interrogator` decides when to ask each station, and `station` which readings to believe;
3. `state` keeps the latest state of each address, and `paths` combines those into the state of
   each element in the `address_map`;
4. `values` picks the measured values to send, and `producer` sends all that changed to Kafka.
"""
