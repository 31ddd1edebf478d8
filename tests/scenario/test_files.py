import json
import tomllib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catalog_env
from catalog_env import InputError, Scenario, load_scenario
from catalog_env._support.files.tables import read_table
from catalog_env.scenario import spreadsheet
from catalog_env.scenario.files import scenario_text
from catalog_env.scenario.presets import PRESETS
from tests.driving import started

CLEAN = "name,x,y,z,vx,vy,vz\nÉole,1500.5,-2,30,0.25,0,-0.125\nbolt,4,5,6,0.5,1,2\n"
STATES = ((1500.5, -2, 30, 0.25, 0, -0.125), (4, 5, 6, 0.5, 1, 2))


def bodies(tmp_path, content, **options):
    path = tmp_path / "debris.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(objects_file=path, **options)


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "stray byte": CLEAN.encode("cp1252") + b"# \x81\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "case and spaces": CLEAN.replace("name,x,y,z,vx", " Name , X,Y\u00a0,Z,VX ").replace(",", ", "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "title": 'Debris of "Orbit 7, day 2\n# columns: x,y,z,vx,vy,vz\n' + CLEAN + "# end\n",
    "extra columns": "id,x_sigma," + CLEAN.replace("\n", ",note\n1,9,", 2).replace(",2\n", ",2,\n"),
    "exponents": CLEAN.replace("1500.5", "1.5005E+03")
    .replace("0.25", "2.5e-1")
    .replace("-2", "−2"),
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "units and order": "vz (mm/s),x_km,name,y [m],z,vx_km_s,vy (m/s)\n"
    "-125,1.5005,Éole,-2,30,0.00025,0\n2000,0.004,bolt,5,6,0.0005,1\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_reads_as_the_clean_one(tmp_path, content):
    with warnings.catch_warnings(record=True) as caught:
        scenario = bodies(tmp_path, content)
    np.testing.assert_allclose(scenario.object_states, STATES, rtol=1e-15)
    assert (scenario.n_objects, scenario.object_names) == (2, ("Éole", "bolt"))
    assert all("Windows-1252" in str(warning.message) for warning in caught)


def test_another_code_page_warns_and_can_be_named(tmp_path):
    content = CLEAN.replace("Éole", "Космос").encode("cp1251")
    with pytest.warns(UserWarning, match="file_encoding"):
        assert bodies(tmp_path, content).object_states == STATES
    assert bodies(tmp_path, content, file_encoding="cp1251").object_names[0] == "Космос"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode() + b"# \xe9\n",
        CLEAN.replace("Éole", "衛星、").encode("shift_jis"),
        CLEAN.replace("Éole", "Źdźbło ť").encode("cp1250"),
    ],
)
def test_mixed_and_unknown_encodings_warn_and_give_the_right_numbers(tmp_path, content):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert bodies(tmp_path, content).object_states == STATES


def test_plain_ascii_with_a_control_character_draws_no_warning(tmp_path):
    assert bodies(tmp_path, CLEAN.replace("Éole", "a\x7f") + "# end\n").object_states == STATES


def test_a_byte_order_mark_overrules_a_named_encoding(tmp_path):
    scenario = bodies(tmp_path, CLEAN.encode("utf-16"), file_encoding="cp1251")
    assert scenario.object_names[0] == "Éole"


def test_an_accent_at_the_end_of_a_large_file_is_read(tmp_path):
    content = CLEAN.replace("Éole", "a") + ("#" + "-" * 999 + "\n") * 500 + "Éole,1,2,3,0,0,0\n"
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert bodies(tmp_path, content.encode("cp1252")).object_names[-1] == "Éole"


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=6, max_size=6), min_size=1, max_size=4),
    st.permutations(range(6)),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
)
def test_any_numbers_in_any_order_and_convention_read_back_exactly(rows, order, marks):
    lines = [[spreadsheet.COLUMNS[k] for k in order]]
    lines += [[f"{row[k]:.17e}".replace(".", marks[1]) for k in order] for row in rows]
    assert spreadsheet._parse("\n".join(map(marks[0].join, lines)), 9).states == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",5,", ",,"), "row 3, column y is empty"),
        (CLEAN.replace(",5,", ",NaN,"), "row 3, column y is 'NaN', which is not a finite number"),
        (CLEAN.replace(",5,", ",1e999,"), "not a finite number"),
        (CLEAN.replace(",5,", ",5 km,"), "not a finite number"),
        (CLEAN.replace(",5,", ","), "row 3 has 6 cells, but the header has 7"),
        (CLEAN.replace(".", ","), "row 2 has 10 cells"),
        (CLEAN.replace(",vz", ",w"), "column vz is missing"),
        (CLEAN.replace("name", "X [km]"), "column x is repeated"),
        (CLEAN.replace(",y,", ",y [mi],"), "'y [mi]' has an unknown unit"),
        (CLEAN.replace(",vy,", ",vy_km,"), "'vy_km' has an unknown unit"),
        (CLEAN.replace(",", ";").replace("0.5;1", "0,5;1"), "one decimal mark"),
        ('x,y,z,vx,vy,vz\n"1,234",2,3,0,0,0', "may be a decimal or a thousand"),
        ("x;y;z;vx;vy;vz\n1.234;2;3;0;0;0", "may be a decimal or a thousand"),
        (CLEAN.replace("bolt", "# bolt"), "row 3 starts with #"),
        ('x,y,z,vx,vy,vz,name\n1,2,3,0,0,0,"a\n4,5,6,0,0,0,b\n', "quote left open"),
        (CLEAN + "Total,1504.5,3,36,0.75,1,1.875", "row 4 looks like a total"),
        ("x,y,z,vx,vy,vz\n", "no rows"),
        ("", "no header row"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_in_a_table_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=r"debris\.csv") as refusal:
        bodies(tmp_path, content)
    assert message in str(refusal.value)


def test_a_table_is_found_under_a_title_and_its_rows_keep_their_line_numbers():
    table = read_table(
        "\"My runs\n# policy,seed\n'Policy | SEED\n\na|1\n|\nb|2", ["policy", "seed"]
    )
    assert (table.separator, table.names) == ("|", ["policy", "seed"])
    assert list(table.rows) == [(5, ["a", "1"]), (7, ["b", "2"])]


def test_limits_on_size_and_count_are_named(tmp_path):
    path = tmp_path / "big.csv"
    path.write_text("x,y,z,vx,vy,vz\n" + 1001 * "1,2,3,0,0,0\n")
    with pytest.raises(InputError, match="more than 1,000 rows"):
        load_scenario(agents_file=path)
    with open(path, "wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="the limit is 50 MB"):
        load_scenario(objects_file=path)
    with pytest.raises(InputError, match="object_states lists 2, but n_objects is 3"):
        bodies(tmp_path, CLEAN, n_objects=3)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_printed_scenario_is_complete_and_reads_back_equal(cli, tmp_path, preset):
    text = cli("scenario", preset).stdout
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16")  # As PowerShell's > saves it.
    assert dict(load_scenario(tmp_path / "mine.toml")) == dict(load_scenario(preset))
    assert all(f"\n{name} = " in text for name in Scenario.model_fields)
    assert tomllib.loads(text)["format_version"] == 1


def test_states_names_and_a_matrix_survive_a_scenario_file(tmp_path):
    scenario = bodies(tmp_path, CLEAN.replace("bolt", '衛星 😀 "x"'), network=[[0, 1], [0, 0]])
    (tmp_path / "mine.toml").write_text(scenario_text(scenario), encoding="utf-8")
    assert dict(load_scenario(tmp_path / "mine.toml")) == dict(scenario)


def test_a_file_extends_a_preset_and_finds_its_tables_beside_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/bodies.csv").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "mine.toml").write_text(
        "Extends = 'SmallSat'\nn_objects = 8\n[ Orbit ]\nobjects_file = 'data\\bodies.csv'\n"
        "[sensor]\n' FOV deg' = 20\nmax_range = 'none'\n"
    )
    env = started(scenario=tmp_path / "mine.toml", **{"attitude.kp": 0.01})
    s = env.scenario
    assert (s.name, s.fov_deg, s.max_range, s.earth_shadow, s.kp) == ("mine", 20, None, True, 0.01)
    np.testing.assert_array_equal(env.snapshot().object_states, STATES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[sensor]\nfov_deg = 400", "mine.toml: sensor.fov_deg is 400, but must be above 0 and"),
        ("[sensor]\nfov = 4", "Unknown key 'sensor.fov'. Did you mean 'sensor.fov_deg'?"),
        ("[sensors]\nfov_deg = 4", "Did you mean 'sensor'?"),
        ("kp = 1\nKP = 2", "attitude.kp is given twice"),
        ("kp = nan", "attitude.kp is nan"),
        ("kp = 0,4", "line 1"),
        ("inertia = [1, 1, 5]", "attitude.inertia has principal moments 1, 1 and 5"),
        ("format_version = 2", "Upgrade"),
        ("extends = 'swam'", "Did you mean 'swarm'?"),
        ("objects_file = 'absent.csv'", "absent.csv: No such file"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_in_a_scenario_file_is_named(tmp_path, content, message):
    (tmp_path / "mine.toml").write_text(content)
    with pytest.raises(InputError, match=r"mine\.toml") as refusal:
        load_scenario(tmp_path / "mine.toml")
    assert message in str(refusal.value)


@pytest.mark.parametrize("kind", ["point", "line", "ellipse", "spiral"])
def test_agents_can_be_placed_by_nmt_type_and_size(kind):
    states = started(n_agents=4, agent_nmt=kind, agent_nmt_size=60).snapshot().agent_states
    x, y, z, vx, vy, vz = states.T
    eta = 0.001027
    np.testing.assert_allclose(vy + 2 * eta * x, 0.01 * (kind == "spiral"), atol=1e-15)
    np.testing.assert_allclose(np.hypot(z, vz / eta), 60 * (kind == "line"))
    if kind in ("point", "line"):
        np.testing.assert_allclose([x, y, vx], [[0] * 4, [60, 20, -20, -60], [0] * 4])
    else:
        np.testing.assert_allclose([np.hypot(2 * x, y), vx], [[60] * 4, eta * y / 2])


@pytest.mark.parametrize("saved", ["r.json", "r.csv"])
def test_a_results_file_is_enough_to_run_the_evaluation_again(cli, tmp_path, saved):
    (tmp_path / "debris.csv").write_text(CLEAN, encoding="utf-8")
    grid = ["--over", "packet_loss=0,0.5", "--set", "objects_file=debris.csv", "--seed", 9]
    first = cli("sweep", "cbba:depth=2", "glide", *grid, "--episodes", 3, "--out", saved, "--json")
    (tmp_path / "debris.csv").unlink()
    assert json.loads(cli("rerun", saved, "--json").stdout) == json.loads(first.stdout)
    assert load_scenario(tmp_path / saved).object_states == STATES


def test_results_that_used_python_functions_say_so_when_run_again(refused, tmp_path):
    catalog_env.evaluate("idle", 1, network=lambda *_: np.eye(2, dtype=bool)).save(
        tmp_path / "a.json"
    )
    catalog_env.evaluate("idle", 1, reward_fn=lambda c, f, _: -f).save(tmp_path / "b.json")
    assert "a Python network" in refused("rerun", "a.json")
    assert "reward_fn" in refused("rerun", "b.json")


@pytest.mark.parametrize(("preset", "episodes"), [("smallsat", 8), ("swarm", 2)])
def test_in_each_preset_idle_is_far_worse_and_no_baseline_is_perfect(preset, episodes):
    idle, *others = catalog_env.evaluate(
        ["idle", "cbba", "hysteresis:exclusive=true"], episodes, 0, preset
    )
    for other in others:
        assert 0 < other["clipped_integral"].mean < idle["clipped_integral"].mean / 4


@pytest.mark.parametrize(
    "units",
    [",km,km,km,m/s,m/s,cm/s", "unit,[km],[KM],[km],(m/s),(m/s),(cm/s)", "#,km,km,km,m/s,m/s,cm/s"],
)
def test_a_row_of_units_under_the_header_is_read(tmp_path, units):
    scenario = bodies(tmp_path, f"name,x,y,z,vx,vy,vz\n{units}\nbolt,1,2,3,4,5,600\n")
    assert scenario.object_states == ((1000, 2000, 3000, 4, 5, 6),)


@pytest.mark.parametrize(
    ("header", "units", "message"),
    [
        ("x,y,z,vx,vy,vz", "km,km,km,km,m/s,m/s", "column vx has 'km'"),
        ("x,y,z,vx,vy,vz", "km,,,m/s,,", "column y has ''"),
        ("x [m],y,z,vx,vy,vz", "km,km,km,m/s,m/s,m/s", "Keep one"),
    ],
)
def test_a_row_of_units_that_leaves_doubt_is_refused(tmp_path, header, units, message):
    with pytest.raises(InputError, match=message):
        bodies(tmp_path, f"{header}\n{units}\n1,2,3,4,5,6\n")
