"""Bodies whose files have only a placeholder, such as UNKNOWN, to name them by."""

import datetime

import numpy as np
import pytest

from catalog_env import InputError
from catalog_env.missions.listing import close_clusters
from tests.missions import writing
from tests.missions.test_bodies import A, craft, opm_of, place
from tests.missions.writing import oem, opm

THREE = ("PANEL", "ADAPTER", "FAIRING")
UNKNOWN = {"OBJECT_NAME": "UNKNOWN", "OBJECT_ID": "UNKNOWN"}


def opm_at(name, seconds, **changes):
    time = writing.EPOCH + datetime.timedelta(seconds=seconds)
    return opm_of(name, writing.state(name, seconds), EPOCH=time.isoformat(), **changes)


def opms(**changes):
    return [opm_at(name, 700 * k, **changes) for k, name in enumerate(THREE)]


def omms(**changes):
    return [own | changes for own in writing.FIELDS if own["OBJECT_NAME"] in THREE]


def one_oem(*segments):
    """Write one OEM of unknown objects, with a segment for each body and list of times."""
    first, *rest = (oem(name, seconds, **UNKNOWN) for name, seconds in segments)
    return first + "".join(text[text.index("META_START") :] for text in rest)


FORMS = {
    "one file": ["".join(opms(**UNKNOWN))],
    "three files": opms(**UNKNOWN),
    "any case": [
        opm(name, OBJECT_NAME=written, OBJECT_ID="")
        for name, written in zip(THREE, ("unknown", "Unknown", "UNKNOWN"), strict=True)
    ],
    "id alone": opms(OBJECT_NAME="", OBJECT_ID="UNKNOWN"),
    "n/a": opms(OBJECT_NAME="N/A", OBJECT_ID="0000-000A"),
    "own ids": [opm(name, OBJECT_NAME="UNKNOWN", OBJECT_ID=f"TRACK-{name}") for name in THREE],
    "designators": [opm(name, OBJECT_NAME="UNKNOWN") for name in THREE],
    "oems": ["".join(oem(name, [0, 60], **UNKNOWN) for name in THREE)],
    "one oem": [one_oem(*((name, [-k, 60]) for k, name in enumerate(THREE)))],
    "interleaved": [one_oem(*((name, times) for times in ([0, 60], [90, 150]) for name in THREE))],
    "omms": [writing.omm_json(omms(**UNKNOWN, NORAD_CAT_ID=""))],
    "omms of 99999": [writing.omm_csv(omms(OBJECT_NAME="TBD", NORAD_CAT_ID=99999))],
    "tles": [craft("TBA - TO BE ASSIGNED", 99999, "", name) for name in THREE],
    "numbered tles": [craft("TBA", 81000 + k, "", name) for k, name in enumerate(THREE)],
    "given twice": 2 * opms(**UNKNOWN),
}


@pytest.mark.parametrize("form", FORMS)
def test_three_unknown_objects_are_three_bodies_with_three_labels(imported, form):
    mission, said = imported(A, *FORMS[form])
    expected = sorted(map(place, THREE), key=np.linalg.norm)
    np.testing.assert_allclose(np.array(mission.object_states)[:, :3], expected, atol=40)
    assert len({name.casefold() for name in mission.object_names}) == 3
    assert "taken for" not in said


SEGMENTS = {
    "touching": [one_oem(("PANEL", [0, 60]), ("PANEL", [60, 120]), ("PANEL", [120, 180]))],
    "with a pause": [one_oem(("PANEL", [0, 60]), ("PANEL", [120, 180]))],
    "overlapping": [one_oem(("PANEL", [0, 60, 120]), ("PANEL", [60, 120, 180]))],
    "in two files": [oem("PANEL", times, **UNKNOWN) for times in ([0, 60], [60, 180])],
    "xml": [
        writing.states_xml("oem", "PANEL", [[0, 60], [120, 180]])
        .replace("PANEL", "UNKNOWN")
        .replace("2026-003A", "UNKNOWN")
    ],
}


@pytest.mark.parametrize("form", SEGMENTS)
@pytest.mark.parametrize("epoch", ["2026-03-29T12:00:00", "2026-03-29T12:02:30"])
def test_an_unknown_objects_segments_are_one_body(imported, form, epoch):
    mission, said = imported(A, *SEGMENTS[form], epoch=epoch)
    assert (mission.object_names, said) == (("UNKNOWN",), "")


def test_segments_of_one_oem_that_do_not_meet_draw_a_warning(imported):
    _, said = imported(A, one_oem(("PANEL", [0, 60]), ("FAIRING", [60, 120])))
    assert "their paths do not meet" in said


def test_an_unknown_object_is_an_agent_by_its_label(imported, saved):
    texts = [opm(name, **UNKNOWN) for name in THREE]
    mission, _ = imported(*texts, agents="unknown 2")
    np.testing.assert_allclose(mission.chief_state, writing.state("ADAPTER"), atol=1e-3)
    with pytest.raises(InputError, match=r"ambiguous.*UNKNOWN 1 \(0.txt.*UNKNOWN 3 \(2.txt"):
        imported(*texts, agents="UNKNOWN")
    assert "--agent 'UNKNOWN 1'" in close_clusters(saved(*texts), 1e4, None)


def test_a_label_is_not_one_that_a_file_uses(imported):
    names = ("UNKNOWN", "UNKNOWN 1", "UNKNOWN")
    texts = (opm(k, OBJECT_NAME=name, OBJECT_ID="") for k, name in zip(THREE, names, strict=True))
    assert set(imported(A, *texts)[0].object_names) == {"UNKNOWN 1", "UNKNOWN 2", "UNKNOWN 3"}


def test_records_of_one_id_are_one_body_whatever_their_name(imported):
    texts = [opm_at("PANEL", time, OBJECT_NAME="UNKNOWN", OBJECT_ID="T-7") for time in (0, 700)]
    assert imported(A, *texts, agents="t-7")[0].object_names == ("A",)
