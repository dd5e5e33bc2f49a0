"""Reports, the player and the live view, in headless Chromium with no internet."""

import contextlib
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import freefloat as library
from support.browser import open_page, wait_for_picture
from support.commands import COMMAND, freefloat, summary
from support.ros import needs_ros
from support.scenes import CYAN, MAGENTA, RED, pixels_of, write_scene

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::freefloat.errors.FreefloatWarning"),
]

NAME = "<img src=x onerror=alert(1)></script>"
IN_STEP = """([first, last]) => {
    const time = Number(document.querySelector('[role=slider]').getAttribute('aria-valuenow'));
    return first <= time && time <= last
        && document.body.innerText.split('\\n').some(x => x.startsWith(Math.floor(time) + '.00 s'));
}"""
CUT_OFF = """() => [...document.querySelectorAll('figure svg text')].filter(text => {
    const inner = text.getBoundingClientRect();
    const outer = text.closest('svg').getBoundingClientRect();
    return inner.width && (inner.left < outer.left - 1 || inner.right > outer.right + 1);
}).map(text => text.textContent)"""


@contextlib.contextmanager
def serving(*arguments):
    """The command's process, and the address that it printed."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
        finally:
            process.terminate()


def listening_addresses(port):
    """From the kernel's tables, where 0100007F is 127.0.0.1."""
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    return set(re.findall(rf": (\w+):{port:04X} \w+:0000 0A", "".join(tables)))


def base_x(picture):
    base = pixels_of(picture, MAGENTA)
    return base[:, 0].mean() if len(base) > 500 else np.nan


def test_a_report_draws_its_time_lapse_and_every_chart(tmp_path):
    folder = library.simulate("workspace_line", {"name": NAME}).save(tmp_path / "run")
    with open_page(1300, 1000) as page:
        page.goto((folder / "report.html").as_uri())
        assert page.locator("h1").inner_text() == NAME
        assert page.locator("img").count() == 0
        figure = page.locator("figure", has_text="Time-lapse")
        assert figure.locator("svg").bounding_box()["height"] > 400
        assert {"end_effector", "planned", "3.50 s"} <= {
            *figure.locator("text").all_text_contents()
        }
        charts = page.locator("[id^=chart-]").all()
        assert len(charts) >= 8
        for chart in charts:
            chart.locator(".scatterlayer .js-line").first.wait_for(state="attached")
            assert chart.locator(".nsewdrag").bounding_box()["height"] > 180
        assert page.evaluate(CUT_OFF) == []


def test_long_names_are_not_cut_off(tmp_path):
    name = "a_wall_whose_name_is_far_longer_than_any_caption_has_room_for"
    wall = {name: {"shape": "box", "size": [0.1, 1, 0.3], "position": [1.8, 0, 0]}}
    steps = [{"kind": "coast", "name": f"{name}_{n}", "duration": 0.5} for n in range(4)]
    scene = write_scene(tmp_path, obstacles=wall, task={"kind": "sequence", "steps": steps})
    for folder in "ab":
        library.simulate(scene).save(tmp_path / folder)
    freefloat("report", "a", "b", cwd=tmp_path)
    with open_page(1300, 1000) as page:
        for file in ("a/report.html", "comparison.html"):
            page.goto((tmp_path / file).as_uri())
            page.locator("[id^=chart-]").last.locator(".annotation").first.wait_for()
            assert page.locator("svg text", has_text=f"arm hits {name}").count()
            assert page.evaluate(CUT_OFF) == []


def test_a_comparison_names_what_differs_and_draws_each_run(tmp_path):
    for name, gain in (("soft", 30), ("stiff", 90)):
        library.simulate("workspace_line", {"task.controller.kp": gain}).save(tmp_path / name)
    freefloat("report", "soft", "stiff", cwd=tmp_path)
    with open_page(1300, 1000) as page:
        page.goto((tmp_path / "comparison.html").as_uri())
        settings = page.locator("table", has_text="Setting").inner_text()
        assert settings.split() == ["Setting", "soft", "stiff", "task.controller.kp", "30", "90"]
        peaks = page.locator("tr", has_text="Peak position error").locator(".number")
        wanted = [
            summary(tmp_path / n)["metrics"]["peak_position_error_m"] for n in ("soft", "stiff")
        ]
        assert [*map(float, peaks.all_inner_texts())] == pytest.approx(wanted, rel=1e-3)
        assert page.locator("figure", has_text="Time-lapse").count() == 2
        chart = page.locator("figure", has_text="Position error")
        chart.locator(".legendtext").first.wait_for()
        assert chart.locator(".legendtext").all_text_contents() == ["soft", "stiff", "x", "y", "z"]


def test_the_player_plays_pauses_and_scrubs(tmp_path):
    scene = write_scene(tmp_path, name=NAME, duration=600, control_rate=1)
    run = library.simulate(scene, {"initial.linear_velocity": [0.002, 0, 0]})
    with serving("view", run.save(tmp_path / "run"), "--port", 0) as (process, address):
        if sys.platform == "linux":
            assert listening_addresses(int(address.rpartition(":")[2])) == {"0100007F"}
        with open_page() as page:
            page.goto(address)
            page.get_by_text(NAME).wait_for()
            page.get_by_role("alert").get_by_role("button").click()  # It warns of software WebGL.
            clock = page.get_by_role("textbox").first
            play = page.get_by_role("button", name="Play")
            slider = page.get_by_role("slider")
            page.get_by_text(re.compile(r"^[1-9]\d*\.00 s")).wait_for()
            page.get_by_role("button", name="Pause").click()
            play.wait_for()
            paused_at = slider.get_attribute("aria-valuenow")
            start = wait_for_picture(page, lambda picture: base_x(picture) > 0)
            assert len(pixels_of(start, CYAN)) > 200  # The collision box of the missing mesh.
            assert len(pixels_of(start, RED)) > 200
            assert slider.get_attribute("aria-valuenow") == paused_at

            clock.fill("500")
            page.get_by_text("500.00 s").wait_for()
            wait_for_picture(page, lambda picture: base_x(picture) > base_x(start) + 60)
            slider.press("End")
            page.get_by_text("600.00 s · succeeded").wait_for()
            play.click()  # At the end, it starts again.
            page.get_by_text(re.compile(r"^\d\d?\.00 s")).wait_for()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def test_while_it_plays_a_typed_time_a_click_and_an_event_each_go_there(tmp_path):
    """The run lasts an hour, so the clock cannot reach by itself a time that is awaited."""
    steps = [{"kind": "coast", "name": "out", "duration": 2700}, {"kind": "coast", "name": "on"}]
    task = {"kind": "sequence", "steps": steps}
    scene = write_scene(tmp_path, duration=3600, control_rate=1, task=task)
    run = library.simulate(scene, {"initial.linear_velocity": [0.0003, 0, 0], "plant.step": 1})
    with contextlib.closing(run.view(0, wait=False)) as player, open_page() as page:
        page.goto(player.address)
        page.get_by_role("alert").get_by_role("button").click()
        slider = page.get_by_role("slider")
        play = page.get_by_role("button", name="Play")
        pause = page.get_by_role("button", name="Pause")
        status = page.get_by_text(re.compile(r"^\d+\.00 s"))

        def wait_until_paused_within(first, last):
            """Until the slider is there, and the sample that is shown is the slider's."""
            page.wait_for_function(IN_STEP, arg=[first, last])
            play.wait_for()

        page.get_by_text(re.compile(r"^[1-9]\d*\.00 s")).wait_for()
        page.get_by_role("textbox").first.press_sequentially("1234.5", delay=60)
        wait_until_paused_within(1234.5, 1234.5)

        track = page.locator(".mantine-Slider-track").bounding_box()
        for share in (0.9, 0.5):
            play.click()
            pause.wait_for()
            expect(status).not_to_have_text(status.inner_text(), timeout=120_000)
            page.mouse.click(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
            wait_until_paused_within(3600 * share - 60, 3600 * share + 60)

        mark = page.locator(".mantine-Slider-markLabel").last.bounding_box()
        share = (mark["x"] + mark["width"] / 2 - track["x"]) / track["width"]
        assert share == pytest.approx(2700 / 3600, abs=0.02)
        play.click()
        pause.wait_for()
        page.get_by_label("Event").first.click()
        page.get_by_role("option", name="2700.00 s: the step on begins").click()
        wait_until_paused_within(2700, 2700)
        assert slider.get_attribute("aria-valuenow") == "2700"


def test_the_player_refuses_a_folder_that_holds_no_run(tmp_path):
    assert str(tmp_path) in freefloat("view", tmp_path, code=2).stderr


@pytest.mark.exhaustive
@needs_ros
def test_a_run_is_shown_live_from_its_start(tmp_path):
    initial = {"linear_velocity": [0.1, 0, 0]}
    scene, out = write_scene(tmp_path, duration=600, initial=initial), tmp_path / "run"
    with open_page() as page, serving("run", scene, "--view", "--out", out) as (process, address):
        port = int(address.rpartition(":")[2])
        while not listening_addresses(port):
            assert process.poll() is None
            page.wait_for_timeout(100)
        page.goto(address)
        page.get_by_role("alert").get_by_role("button").click()
        start = wait_for_picture(page, lambda picture: base_x(picture) > 0)
        page.get_by_text(re.compile(r"Live: \d+\.\d+ s")).wait_for()
        wait_for_picture(page, lambda picture: base_x(picture) > base_x(start) + 10)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    assert summary(out)["reason"] == "interrupted by the user"
    assert not listening_addresses(port)


@pytest.mark.exhaustive
@needs_ros
def test_dragging_the_handle_moves_the_hand_and_other_sites_are_refused(tmp_path):
    from websockets.exceptions import InvalidStatus
    from websockets.sync.client import connect

    holding = ["--set", "task.reference={kind: hold}", "--set", "duration=3600"]
    command = ("run", "perseus_workspace", "--view", "--out", tmp_path, *holding)
    with open_page(900, 700) as page, serving(*command) as (process, address):
        while not listening_addresses(int(address.rpartition(":")[2])):
            assert process.poll() is None
            page.wait_for_timeout(100)
        with pytest.raises(InvalidStatus, match="403"):
            connect(address.replace("http", "ws"), origin="https://example.org", proxy=None)
        page.goto(address)
        page.get_by_role("alert").get_by_role("button").click()
        page.get_by_text("Drag the handle to move gripper").wait_for()
        picture = wait_for_picture(page, lambda picture: len(x_arrow(picture)) > 30)
        x, y = np.percentile(x_arrow(picture), [90, 50], axis=0).diagonal().tolist()
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x - 15, y, steps=3)
        page.mouse.up()
        page.get_by_text("At the goal").wait_for()
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    path = library.load(tmp_path).signals["path"]
    assert -0.03 < path[-1, 0] - path[0, 0] < -0.01
    assert abs(path[-1, 1] - path[0, 1]) < 0.003


def x_arrow(picture):
    """The columns and rows of the handle's pink pixels."""
    red, green, blue = np.moveaxis(picture[..., :3].astype(int), -1, 0)
    return np.argwhere((red > 240) & (green < 80) & (blue > 80))[:, ::-1]
