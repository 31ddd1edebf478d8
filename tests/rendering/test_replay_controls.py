"""The replay's address, keys and heading, and its use on a phone."""

import pytest

import catalog_env
from tests.rendering.pages import picture, shown


@pytest.fixture
def file(tmp_path):
    catalog_env.record("cbba").save(tmp_path / "e.html")
    return tmp_path / "e.html"


def test_a_link_and_the_back_button_restore_the_moment_and_the_choices(opened, file):
    page = opened(file)
    page.keyboard.press("+")
    page.fill("#slider", "57")
    page.select_option("#agent", "1")
    page.select_option("#track", "4")
    page.wait_for_function("() => location.hash.startsWith('#step=57&agent=1&object=4&view=')")
    before, link = (shown(page), picture(page)), page.url
    for come_back in (page.go_back, lambda: page.goto(link)):
        page.goto("about:blank")
        come_back()
        assert (shown(page), picture(page)) == before
        values = [page.input_value(f"#{name}") for name in ("slider", "agent", "track")]
        assert values == ["57", "1", "4"]


def test_an_address_that_does_not_fit_the_episode_chooses_nothing(opened, file):
    page = opened(file, "#step=9999&agent=7&object=x&slot=3&pane=5&view=1,NaN&speed=0")
    assert page.inner_text("#clock") == "200 s, step 200"
    assert [page.input_value(f"#{name}") for name in ("agent", "track")] == ["-1", "-1"]


def test_a_focused_menu_keeps_its_keys_and_elsewhere_keys_turn_the_view(opened, file):
    page = opened(file)
    page.focus("#track")
    for key in ("3", "a", "Space", "Escape"):
        page.keyboard.press(key)
    assert (page.input_value("#track"), page.input_value("#agent")) == ("3", "-1")
    assert page.inner_text("#play") == "Play"
    page.click("h1")
    pictures = {picture(page)}
    for key in "ji":
        page.keyboard.press(key)
        pictures.add(picture(page))
    assert len(pictures) == 3


def test_on_a_phone_a_pinch_zooms_a_swipe_scrolls_and_the_charts_are_wide(opened, file):
    page = opened(file)
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert (
        min(chart.bounding_box()["width"] for chart in page.locator("canvas:visible").all()) > 300
    )
    device = page.context.new_cdp_session(page)

    def touch(*moments):
        for k, fingers in enumerate([*moments, []]):
            kind = "touchEnd" if not fingers else "touchMove" if k else "touchStart"
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(fingers)]
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            page.evaluate("new Promise(requestAnimationFrame)")

    before = page.evaluate("state.view")
    touch(*([(195 - gap, 250), (195 + gap, 250)] for gap in (40, 60, 80)))
    after = page.evaluate("state.view")
    assert after["zoom"] == pytest.approx(2)
    assert (after["yaw"], after["pitch"]) == (before["yaw"], before["pitch"])
    page.locator(".timeline").evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
    y = page.locator(".timeline").bounding_box()["y"] + 40
    touch(*([(x, y)] for x in (100, 130, 160, 200)))
    sought = page.input_value("#slider")
    assert 85 < int(sought) < 105
    touch(*([(300 + k, y + 25 * k)] for k in range(5)))
    assert page.input_value("#slider") == sought


def test_recordings_that_differ_in_a_setting_have_different_headings(opened, tmp_path):
    def headings(first, second):
        left, right = (catalog_env.record("idle", duration=2, **one) for one in (first, second))
        left.save(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.html", beside=right)
        return opened(path).locator("h1").all_text_contents()

    assert headings({}, {"fov_deg": 20}) == [
        "idle on paper, seed 0, with fov_deg=10, duration=2",
        "idle on paper, seed 0, with fov_deg=20, duration=2",
    ]
    names = [[f"a long name {k}" for k in range(start, start + 8)] for start in (10, 11)]
    names[1][0] = names[0][0]
    assert len(set(headings(*({"object_names": own} for own in names)))) == 2
