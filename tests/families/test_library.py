"""`tscr.families`."""

from dataclasses import replace

import numpy as np
import pytest

import tscr_stream as tscr
from tests.families.pieces import member, summed
from tests.support import ROOT, tone_piece
from tscr_stream.mode import join, ridge_of


def test_a_family_is_the_sum_of_its_modes_with_their_power_weighted_fundamental():
    pieces = [
        member(0, 5, 2.5, 10, 100, fundamental=40, amplitude=3),
        member(1, 5, 1, 60, 100, fundamental=45, amplitude=4),
        member(2, 5, 1, 200, 50, fundamental=42, amplitude=1),
    ]
    lone, family = tscr.families([*pieces, tone_piece(3)])
    assert (family.id, family.start, family.stop, family.rate, family.orders) == (5, 10, 250, 1000, [1, 2.5])
    assert [mode.id for mode in family.modes] == [1, 2, 0]
    assert family.samples == pytest.approx(summed(pieces, 10, 250), abs=1e-6)
    lengths = [50, 50, 50, 40, 50]
    np.testing.assert_allclose(family.fundamental, np.repeat([40, 43.2, 45, np.nan, 42], lengths), 1e-6)
    np.testing.assert_allclose(family.amplitude, np.repeat([3, 5, 4, 0, 1], lengths), 1e-6)
    assert family.energy == pytest.approx(0.9 + 1.6 + 0.05)
    assert (lone.id, lone.orders, set(lone.fundamental)) == (3, [1], {50})


def test_a_piece_counts_towards_the_family_and_the_order_that_it_names():
    roles = [(0, 1, 120), (7, 2, 60), (7, 3, 40), (7, 3, 40), (0, 1, 120)]
    pieces = [member(0, family, order, 100 * n, fundamental=f) for n, (family, order, f) in enumerate(roles)]
    alone, joined = tscr.families(reversed(pieces))
    assert [(mode.start, mode.stop) for mode in alone.modes] == [(0, 100), (400, 500)]
    assert [(mode.start, mode.stop, mode.order) for mode in joined.modes] == [(100, 400, 3)]
    assert joined.fundamental.tolist() == [60] * 100 + [40] * 200
    [whole] = tscr.families(join(pieces))
    assert (whole.id, whole.start, whole.stop, set(whole.fundamental)) == (7, 0, 500, {40})


def test_pieces_that_were_missed_leave_only_their_own_mode_out():
    pieces = [member(id, 9, id + 1, start) for start in (300, 400, 500) for id in (0, 1)]
    del pieces[2]
    [family] = tscr.families(pieces)
    assert [(mode.id, mode.start) for mode in family.modes] == [(0, 300), (0, 500), (1, 300)]
    assert family.samples == pytest.approx(summed(pieces, 300, 600), abs=1e-6)
    assert set(family.fundamental) == {40}


def test_an_empty_last_piece_ends_its_mode_and_makes_no_family():
    ends = [member(0, 9, 1, 100, 0, last=True), member(1, 9, 2, 700, 0, last=True), tone_piece(2, 100, 0)]
    [family] = tscr.families([member(0, 9, 1), *ends])
    assert (family.stop, [mode.last for mode in family.modes]) == (100, [True])
    assert tscr.families([]) == []


@pytest.mark.parametrize("amplitude", [0, 1e-30, 1e30])
def test_the_fundamental_does_not_depend_on_the_level(amplitude):
    [family] = tscr.families([member(id, 9, id + 1, amplitude=amplitude) for id in (0, 1)])
    assert family.fundamental == pytest.approx(40)
    np.testing.assert_allclose(family.amplitude, amplitude * 2**0.5, 1e-6)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ([ridge_of(tone_piece())], TypeError, "not a Ridge: give it what separate"),
        (tscr.load_run(ROOT / "tests/released/v1/run"), TypeError, r"not a Run: .* saved stream's modes\(\)"),
        (
            [tone_piece(), tone_piece(start=99)],
            ValueError,
            "two pieces of mode 0 cover sample 99: .* one stream",
        ),
        ([tone_piece(), replace(tone_piece(1), rate=8.0)], ValueError, "rates of 1000 and 8 Hz"),
        ([replace(tone_piece(), order=0)], ValueError, "has the order 0"),
        ([replace(tone_piece(), order=np.nan)], ValueError, "has the order nan"),
    ],
)
def test_mistakes_are_named(given, error, message):
    with pytest.raises(error, match=message):
        tscr.families(given)
