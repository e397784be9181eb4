"""Search, follow, refine and synthesise. Pure: no threads, clocks or I/O."""
