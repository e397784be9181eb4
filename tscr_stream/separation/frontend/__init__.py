"""From input samples to the working signal. This stage owns the samples and their weights."""
