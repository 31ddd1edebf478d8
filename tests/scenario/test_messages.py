"""A refusal's numbers show why it is one."""

import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalog_env import InputError, Scenario, cli, load_scenario
from catalog_env._support.files.numbers import exact, rounded_down, rounded_up
from catalog_env.cli import train


def number(text):
    return float(text.replace(",", ""))


@given(st.floats(0, 1e300, allow_subnormal=False))
def test_rounding_keeps_to_its_side_and_within_a_hundredth(value):
    assert number(exact(value)) == value
    low, high = number(rounded_down(value)), number(rounded_up(value))
    assert 0.99 * value <= low <= value <= high <= 1.01 * value


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"duration": 200.0001}, "duration is 200.0001,"),
        ({"exposure": 1.0000001}, "exposure is 1.0000001, but must be at most the 1 s"),
        ({"inertia": [1, 1, 2.000001]}, "1, 1 and 2.00001,"),
        ({"object_states": [[1e9 + 1, 0, 0, 0, 0, 0]]}, "1,000,000,001, but the limit is 1,000,0"),
    ],
)
def test_a_value_just_past_its_limit_is_not_shown_as_the_limit(values, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Scenario(**values)


def test_the_bound_that_a_message_offers_is_accepted():
    for rate in range(20, 40):
        options = {"inertia": [2, 3, 4], "max_rate_deg": rate}
        with pytest.raises(InputError) as refusal:
            Scenario(max_torque=1e-3, **options)
        Scenario(max_torque=number(re.search(r"up to (\S+)", str(refusal.value))[1]), **options)


def test_a_file_one_byte_too_large_is_shown_as_larger(tmp_path):
    with open(tmp_path / "large.toml", "wb") as file:
        file.truncate(50 * 10**6 + 1)
    with pytest.raises(InputError, match=r"has 50\.1 MB, but the limit is 50 MB"):
        load_scenario(tmp_path / "large.toml")


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems do not enforce these limits")
@pytest.mark.parametrize(("kind", "flag"), [("AS", "-v"), ("DATA", "-d")])
def test_a_ulimit_counts_as_a_memory_limit(python, kind, flag):
    script = f"""
import resource, gymnasium, catalog_env
mapped = int(open("/proc/self/statm").read().split()[{0 if kind == "AS" else 5}])
limit = mapped * resource.getpagesize() + 3 * 10**8
resource.setrlimit(resource.RLIMIT_{kind}, (limit, limit))
gymnasium.make_vec("CatalogPaper-v0", 50_000)
"""
    last = python("-c", script, status=1).stderr.splitlines()[-1]
    assert re.search(rf"InputError.* the limit is what `ulimit {flag}` leaves, 0\.[23]", last)


@pytest.mark.parametrize("command", [cli, train])
def test_running_out_of_memory_is_one_message(monkeypatch, capsys, command):
    monkeypatch.setattr(command, "run", lambda *_: bytearray(2**62))
    with pytest.raises(SystemExit, match="2"):
        command.main()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: Out of memory")
