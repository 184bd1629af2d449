"""The cable: load, latency and timelines, from the stored messages."""
