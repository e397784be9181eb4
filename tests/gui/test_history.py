import numpy as np

from tests.support import STREAM, tone_piece
from tscr_gui.history import COLOURS, MOST_GAPS, MOST_TRACES, RIDGE_POINTS, History
from tscr_stream.events import Gap, Spectrum


def test_a_mode_keeps_a_colour_of_its_own_while_others_come_and_go():
    history, seen = History(STREAM), set()
    for step in range(5 * len(COLOURS)):
        history.add(tone_piece(id=0, start=100 * step))
        history.add(tone_piece(id=step + 1, start=100 * step, last=True))
        seen.add(history.traces[0].colour)
        assert history.traces[step + 1].colour not in seen
    assert len(seen) == 1


def test_a_missed_piece_breaks_the_line():
    history = History(STREAM)
    for start in (0, 100, 300):
        history.add(tone_piece(start=start))
    trace = history.traces[0]
    assert trace.times[np.isnan(trace.frequencies)].tolist() == [0.3]
    assert np.array_equal(trace.waveform, tone_piece(start=300).samples.real)


def test_the_picture_scrolls_and_leaves_a_hole_where_nothing_came():
    history = History(STREAM)
    for start, level in [(0, 1.0), (200, 2.0), (500, 3.0)]:
        history.add(Spectrum(start=start, hop=100, low=0, step=1, levels=np.full((2, 4), level)))
    picture = history.picture
    np.testing.assert_array_equal(picture.levels[-8:, 0], [np.nan, 1, 1, 2, 2, np.nan, 3, 3])
    assert picture.start + (len(picture.levels) - 1) * picture.hop == 600


def test_what_is_kept_is_bounded():
    history = History(STREAM)
    for step in range(1000):
        history.add(tone_piece(id=0, start=20 * step, count=20))
        history.add(tone_piece(id=step + 1, start=20 * step, count=20, last=True))
        history.add(Gap(20 * step, 1, "invalid"))
    assert (len(history.traces), len(history.gaps)) == (MOST_TRACES, MOST_GAPS)
    assert len(history.traces[0].times) == RIDGE_POINTS + 2
    assert len(history.traces[0].waveform) == history.waveform_samples
