"""`python -m tscr_stream` is the `tscr` command."""

from tscr_stream.cli.main import main

main(prog_name="tscr")
