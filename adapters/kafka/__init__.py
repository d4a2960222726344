"""The same monitor on many machines: bridges between MQTT and Kafka, and workers on Quix Streams.

Kafka's libraries come with the `[cluster]` extra, so settings, routing and shards do without them.
"""

__all__: list[str] = []
