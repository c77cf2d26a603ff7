from gridtally.control_room.web.feed_clock import FeedClock

WALL = 1_700_000_000


def test_a_late_live_feed_ages_by_the_wall_clock():
    clock = FeedClock()
    clock.note("A", WALL - 600, WALL)
    assert (clock.read(WALL + 1), clock.replaying) == (WALL + 1, False)


def test_a_replay_follows_the_median_unit_and_runs_on_when_it_stops():
    clock = FeedClock()
    for unit, time in (("A", 1000), ("B", 1002), ("C", 900_000)):
        clock.note(unit, time, WALL)
    assert (clock.read(WALL), clock.replaying) == (1002, True)
    assert clock.read(WALL + 100) == 1102
