"""What a sweep costs beyond its problems."""

import tempfile
from functools import partial

import posopt as po
from benchmarks.measure import Row, in_new_process, in_turns, once, seconds

TEXT = "(z + {})/(z^2 - z - 0.5)"


def problem(count):
    return {"task": "realize", "transfer": TEXT.format("a"), "sweep": {"a": {"from": 1, "to": count}}}


def to_files(count):
    with tempfile.TemporaryDirectory() as folder:
        return once(partial(po.run, [problem(count)], folder))[0]


def rows():
    sweeps = (partial(po.sweep, problem(1000), jobs=jobs) for jobs in (1, 2))
    loop, one, two = in_turns(lambda: [po.realize(TEXT.format(a)).verdict for a in range(1, 1001)], *sweeps)
    yield Row(
        "A sweep of 1,000 small problems", seconds(one), f"a loop {seconds(loop)}", "under 20% more", one < 1.2 * loop
    )
    yield Row("The same with two jobs", f"{seconds(two)} ({one / two:.2f}×)", "", "1.6× faster", one >= 1.6 * two)
    (short, small), (long, large) = (in_new_process("sweeps", f"to_files({count})") for count in (1000, 10_000))
    ours = f"{long / short:.1f}× the time; {small:.0f} MB, then {large:.0f} MB"
    yield Row(
        "Ten times the points, written to files",
        ours,
        "",
        "12×, flat memory",
        long <= 12 * short and large < 1.2 * small,
    )
