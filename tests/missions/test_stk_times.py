"""Times as STK writes them: padded with spaces, or with fields of one digit."""

import pytest

from catalog_env import InputError
from catalog_env.missions.formats import read_orbits
from tests.missions.writing import stk

MEANT = "2026-03-09T08:05:07.500000Z"
GREGORIAN = [
    "9 Mar 2026 08:05:07.5",
    " 9 Mar 2026  8: 5: 7.500000000",
    "9 Mar 2026 8:5:7.5",
    '"9 MAR 2026  8 : 5 : 7.5"',
]


def start_of(saved, text):
    (record,) = read_orbits(saved(text)[0])
    assert not record.fault
    return str(record.span[0])


@pytest.mark.parametrize("written", [*GREGORIAN, "9 Mar 2026 8: 5: 7.5 UTCG"])
def test_a_scenario_epoch_may_be_padded(saved, written):
    assert start_of(saved, stk("PANEL", [0, 60], ScenarioEpoch=written)) == MEANT


@pytest.mark.parametrize(
    ("form", "written"),
    [
        *(("UTCG", written) for written in GREGORIAN),
        ("TAIG", "9 Mar 2026  8: 5:44.5"),
        ("ISO-YMD", "2026- 3- 9T 8: 5: 7.5"),
        ("ISO-YD", "2026- 68T8:5:7.5"),
    ],
)
def test_a_column_of_times_may_be_padded(saved, form, written):
    assert start_of(saved, stk("PANEL", [0], time=lambda _: written, TimeFormat=form)) == MEANT


def test_seconds_may_have_no_digit_before_their_point(saved):
    text = stk("PANEL", [0], ScenarioEpoch="9 OCT 2026  0: 0:  .25")
    assert start_of(saved, text) == "2026-10-09T00:00:00.250000Z"


def test_a_frames_epoch_may_be_padded(saved):
    texts = (
        stk("PANEL", [0], CoordinateSystem="TrueOfEpoch", CoordinateSystemEpoch=written)
        for written in ("1 Jan 2020 01:02:03", " 1 Jan 2020  1: 2: 3.000")
    )
    plain, padded = (read_orbits(path)[0] for path in saved(*texts))
    assert (plain.state_at(plain.span[0]) == padded.state_at(plain.span[0])).all()


@pytest.mark.parametrize("time", ["8: 5 7.5", "8: 5:", "8: :7", "8:65: 7", "8: 5: 107", "8: 5.5"])
def test_a_time_that_padding_does_not_explain_is_refused(imported, time):
    with pytest.raises(InputError, match="ScenarioEpoch is"):
        imported(stk("PANEL", [0], ScenarioEpoch=f"9 Mar 2026 {time}"))
