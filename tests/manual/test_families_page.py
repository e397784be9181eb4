"""The example on the page on families, run as it stands."""

from tests.manual.pages import blocks


def test_the_example_prints_what_the_page_says(tscr):
    (example,) = blocks("families.md", "python")
    lines = sorted(tscr(example, program=["-c"]).out.splitlines())
    assert lines == ["100 Hz at 1 s, orders 1", "50 Hz at 1 s, orders 2 3 7"]
