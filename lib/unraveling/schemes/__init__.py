"""Which Kraus operators stand for a channel."""
