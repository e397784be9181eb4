"""Where samples come from: one file per device, protocol or format."""
