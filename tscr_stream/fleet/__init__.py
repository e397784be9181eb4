"""Many streams: each is a pipeline in a worker, and a hub passes their events to one set of sinks."""
