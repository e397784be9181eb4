"""`python -m tscr_gui ENDPOINT [CURVE_SECRET CURVE_SERVER]`, which `tscr view` and `--gui` run."""

import signal
import sys

# Set before the slow imports: the window has nothing to save, so Ctrl-C simply ends it.
signal.signal(signal.SIGINT, signal.SIG_DFL)

from tscr_gui.launch import launch  # noqa: E402

sys.exit(launch(*sys.argv[1:]))
