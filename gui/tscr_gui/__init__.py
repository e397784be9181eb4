"""The window. It knows only the public API and the wire format."""
