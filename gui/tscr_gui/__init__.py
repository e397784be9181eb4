"""The window. It knows only what comes over the wire."""
