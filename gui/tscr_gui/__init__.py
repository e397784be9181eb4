"""The window. It knows only what comes over the wire, or is in a saved run."""
