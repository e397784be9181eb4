"""The settings of a run, from flags and a config file, which use the same names."""

from tscr_stream.settings.loading import gather, load_settings
from tscr_stream.settings.model import MOST_STREAMS, Settings
from tscr_stream.settings.toml import LONGEST_CONFIG, config_text, presets
from tscr_stream.settings.values import LONGEST_NAME, Format

__all__ = [
    "LONGEST_CONFIG",
    "LONGEST_NAME",
    "MOST_STREAMS",
    "Format",
    "Settings",
    "config_text",
    "gather",
    "load_settings",
    "presets",
]
