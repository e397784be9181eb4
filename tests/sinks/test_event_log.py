import pytest

from tests.support import STREAM
from tscr_stream.events import Alarm, Gap, Health
from tscr_stream.sinks.event_log import MOST_LINES, PERIOD, EventLog

HEALTH = Health(start=0, state="running", modes=0, lost=0, backlog=0.0, load=0.0)


@pytest.fixture
def logged(caplog):
    """Gives the `(seconds, skipped)` of each line about an event."""
    caplog.set_level("INFO", "tscr_stream")
    return lambda: [
        (each.fields["seconds"], each.fields["skipped"]) for each in caplog.records if each.fields
    ]


def change(log, times, name="x"):
    for number, seconds in enumerate(times):
        log.write(
            STREAM, Alarm(start=round(seconds * STREAM.rate), name=name, raised=not number % 2, text="")
        )


def test_a_flapping_alarm_is_summed_up_and_hides_no_other(logged, caplog):
    now = 0.0
    log = EventLog(clock=lambda: now)
    change(log, range(25))
    change(log, [30], "other")
    assert logged() == [(seconds, 0) for seconds in (*range(MOST_LINES), 30)]
    assert caplog.text.count("alarm x is flapping") == 1
    now = PERIOD
    log.write(STREAM, HEALTH)
    change(log, [40, 41, 42])
    log.close()
    assert logged()[MOST_LINES + 1 :] == [(24, 24 - MOST_LINES), (42, 2)]


def test_a_file_that_outruns_the_clock_has_its_rare_alarms_logged(logged):
    log, rare = EventLog(clock=lambda: 0.0), range(1000, 4000, 30)
    change(log, [*range(20), *rare])
    assert logged()[MOST_LINES:] == [(19, 19 - MOST_LINES), *((seconds, 0) for seconds in rare)]


@pytest.mark.parametrize("kind", ["alarm", "gap"])
def test_every_event_is_logged_or_counted(logged, kind):
    log = EventLog(gaps=True, clock=lambda: 0.0)
    if kind == "alarm":
        change(log, range(600))
    else:
        for second in range(600):
            log.write(STREAM, Gap(second * 1000, 1, "invalid"))
    log.close()
    assert len(logged()) == MOST_LINES + (10 if kind == "alarm" else 1)
    assert sum(1 + skipped for _, skipped in logged()) == 600


def test_an_alarm_is_logged_with_its_family_and_order(caplog):
    EventLog().write(STREAM, Alarm(start=0, name="x", raised=True, text="", mode=3, family=7, order=2.5))
    (line,) = caplog.records
    assert [line.fields[name] for name in ("mode", "family", "order")] == [3, 7, 2.5]
