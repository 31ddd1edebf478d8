import json
import warnings

import pytest

import catalog_env
from catalog_env.cli import options

MINE = """
print("loading")
def act(observation, track=0):
    return track

class Fixed:
    def act(self, beliefs):
        return beliefs.targets * 0 + 3

def broken(observation):
    return 1 / 0
"""


def test_with_no_arguments_it_makes_the_papers_comparison(cli):
    table, results = cli("evaluate").stdout, catalog_env.evaluate()
    assert "100 episodes" in table
    assert f"{results['cbba']['clipped_integral']}" in table
    assert f"{(results['hysteresis:dwell=5'] - results[0])['fuel']:+}" in table
    assert len(table.splitlines()) <= 24
    assert max(map(len, table.splitlines())) <= 100
    assert "lost tracks" not in table
    everything = cli("evaluate", "--all").stdout
    assert all(f"{estimate}" in everything for estimate in results["cbba"].metrics.values())


def test_json_is_all_that_is_printed_and_equals_the_saved_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    policies = ["cbba", "mine.py:act:track=3", "mine.py:Fixed"]
    options = ["--episodes", 3, "--seed", 4, "--set", "n_objects=5", "--out", "new/r.json"]
    printed = json.loads(cli("evaluate", *policies, *options, "--json").stdout)
    assert printed == json.loads((tmp_path / "new/r.json").read_text())
    assert (printed["version"], printed["scenario"]["n_objects"]) == (catalog_env.__version__, 5)
    assert [entry["policy"] for entry in printed["results"]] == policies
    cbba, function, fixed = printed["results"]
    assert cbba == catalog_env.evaluate("cbba", 3, 4, n_objects=5).to_dict()["results"][0]
    assert function["fuel"] == fixed["fuel"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cbaa"], "Did you mean 'cbba'?"),
        (["--set", "n_object=3"], "Did you mean 'n_objects'?"),
        (["--set", "fov_deg=wide"], "fov_deg is 'wide', but must be a number"),
        (["--set", "seed=3"], "Unknown parameter 'seed'"),
        (["--out", "r.txt"], "must end in .json or .csv"),
        (["mine.py:broken", "--out", "mine.py/r.csv"], "Cannot write in mine.py"),
        (["mine.py:broken"], "ZeroDivisionError: division by zero (mine.py, line 11)"),
        (["mine.py:acts"], "Did you mean 'act'?"),
    ],
)
def test_a_mistake_exits_with_status_2_and_one_line(refused, tmp_path, arguments, message):
    (tmp_path / "mine.py").write_text(MINE.replace('print("loading")', ""))
    assert message in refused("evaluate", *arguments)


def test_none_is_a_networks_name_and_also_unsets_a_limit(cli):
    changes = ["--set", "network=none", "--set", "max_range=none", "--set", "duration=5"]
    printed = cli("evaluate", "acbba:rounds=none", "--scenario", "smallsat", *changes, "--json")
    document = json.loads(printed.stdout)
    assert (document["scenario"]["network"], document["scenario"]["max_range"]) == ("none", None)
    assert document["results"][0]["parameters"]["rounds"] is None


def test_policies_lists_those_of_a_users_own_package_too(cli, tmp_path):
    (tmp_path / "theirs.py").write_text('def act(observation):\n    "Stare."\n    return 0\n')
    record = tmp_path / "theirs-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[catalog_env.policies]\nstare = theirs:act\n")
    listed = cli("policies").stdout
    assert "stare: Stare." in listed
    assert "dwell=5" in listed
    assert "stare" in cli("evaluate", "stare", "--episodes", 2).stdout


def test_compile_fails_if_the_disk_is_full(python):
    script = (
        "import errno, pathlib, sys\n"
        "from catalog_env.cli import main\n"
        "from catalog_env.compiler.cache import Entry\n"
        "def full(*_): raise OSError(errno.ENOSPC, 'No space left on device')\n"
        "read = Entry.read\n"
        "Entry.read = lambda entry: None if '_add_agents' in entry.name else read(entry)\n"
        "pathlib.Path.write_bytes = full\n"
        "sys.argv[1:] = ['compile', 'idle', '--scenario', 'paper']\n"
        "main()"
    )
    assert "No space left on device" in python("-c", script, status=2).stderr


def test_a_star_reaches_the_commands_unexpanded_on_windows_too(monkeypatch):
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # `run` sets it.
    keywords = {}
    options.run(keywords.update, "catalog-env")
    assert keywords["windows_expand_args"] is False
