"""Speed, delay and memory, each beside its target."""
