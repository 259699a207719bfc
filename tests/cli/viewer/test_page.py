"""The page of `gpuphong view`, in a real browser."""

import base64
import io
import os
import re
import shlex
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from films import PATIENCE, read_picture, wait_until
from support import run
from viewing import timestep_text, viewing

# Seen along z with nothing else in the picture, so that places can be worked out.
SCENE = """\
version = 1
background = "black"
[render]
size = [300, 200]
[camera]
position = [0, 0, 20]
look_at = [0, 0, 0]
projection = "orthographic"
height = 10
[[particles]]
file = "run.xyz"
color = "white"
"""
expect.set_options(timeout=1000 * PATIENCE)


def sphere_at(x):
    return timestep_text([(x, 0, 0, 1)])


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def write_scene(folder):
    (folder / "run.xyz").write_text("".join(map(sphere_at, (0, 1, 2, 3))))
    (folder / "scene.toml").write_text(SCENE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_scene(made := tmp_path_factory.mktemp("viewed"))
    return made


@pytest.fixture(scope="module")
def server(folder):
    with viewing("scene.toml", cwd=folder) as process:
        yield process


@contextmanager
def opened(browser, address, width=1100):
    """Yields a tab, which must have no script error and ask for nothing but its own server's files."""
    window = {"width": width, "height": 700}
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport=window, has_touch=True, permissions=permissions) as context:
        page = context.new_page()
        errors = []
        requested_urls = []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requested_urls.append(request.url))
        page.goto(address)
        picture(page)
        yield page
        assert errors == []
        assert all(address.partition("?")[0] in url for url in requested_urls)


@pytest.fixture
def page(browser, server):
    with opened(browser, server.address) as tab:
        yield tab


def picture(page):
    """Waits until the picture is sharp, and returns its pixels."""
    canvas = page.wait_for_selector("canvas[data-state=sharp]")
    data = base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))


def disc(page):
    """Returns the sphere's x, y and radius on screen, in the scene's unit."""
    rows, columns = np.nonzero(picture(page).max(axis=2))
    measured = (columns.mean() - 149.5) / 20, (99.5 - rows.mean()) / 20, np.sqrt(len(rows) / np.pi) / 20
    return pytest.approx(measured, abs=0.06)


def on_screen(page, x, y):
    box = page.locator("canvas").bounding_box()
    unit = min(box["height"] / 10, box["width"] / 15)
    return box["x"] + box["width"] / 2 + x * unit, box["y"] + box["height"] / 2 - y * unit


def drag(page, start, end):
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *end), steps=4)
    page.mouse.up()


def touch(page, *moments):
    session = page.context.new_cdp_session(page)
    for number, fingers in enumerate([*moments, []]):
        points = [
            dict(zip("xy", on_screen(page, *finger), strict=True), id=n) for n, finger in enumerate(fingers)
        ]
        if not fingers:
            kind = "touchEnd"
        elif number == 0:
            kind = "touchStart"
        else:
            kind = "touchMove"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def go_to(page, timestep):
    page.get_by_label("Timestep", exact=True).fill(str(timestep))


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def copied(page):
    page.get_by_text("Copy command").click()
    expect(page.get_by_role("status").last).to_contain_text("Copied")
    return shlex.split(page.evaluate("navigator.clipboard.readText()"))


def downloaded(page, button, folder):
    with page.expect_download() as download:
        page.get_by_text(button).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def test_the_mouse_rotates_pans_and_zooms(page):
    go_to(page, 3)
    assert disc(page) == (3, 0, 1)
    drag(page, (-1, 0), (2, 0))  # 0.3 of the height, at 200 degrees a height
    assert disc(page) == (3 * np.cos(np.radians(60)), 0, 1)
    page.get_by_text("Reset view").click()
    assert disc(page) == (3, 0, 1)
    page.keyboard.down("Shift")
    drag(page, (3, 0), (1, 2))
    page.keyboard.up("Shift")
    assert disc(page) == (1, 2, 1)
    page.mouse.wheel(0, -300)
    wait_until(lambda: disc(page) == tuple(np.exp(0.5) * np.array([1, 2, 1])))


def test_fingers_rotate_pinch_and_pan(page):
    touch(page, [(-1, 0), (1, 0)], [(-1.5, 0), (1.5, 0)], [(-2, 0), (2, 0)])
    wait_until(lambda: disc(page).expected[2] == pytest.approx(2, abs=0.06))
    page.get_by_text("Reset view").click()
    touch(page, [(-2, 0), (2, 0)], [(-2, 1), (2, 1)], [(-2, 2), (2, 2)])
    wait_until(lambda: disc(page).expected[1:] == pytest.approx((2, 1), abs=0.1))
    page.get_by_text("Reset view").click()
    go_to(page, 3)
    touch(page, [(-1, 0)], [(1, 0)], [(2, 0)])
    wait_until(lambda: disc(page) == (1.5, 0, 1))


def test_keys_rotate_pan_and_zoom(page):
    go_to(page, 3)
    page.get_by_role("application").focus()
    for keys, expected in [
        (["ArrowRight"] * 10, (1.5, 0, 1)),
        (["0", "Shift+ArrowUp", "Shift+ArrowUp"], (3, 0.6, 1)),
        (["0", "+"], (3.45, 0, 1.15)),
    ]:
        for key in keys:
            page.keyboard.press(key)
            picture(page)
        assert disc(page) == expected


def test_play_runs_to_the_last_timestep(page):
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#position")).to_have_text("3 of 3")
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    assert disc(page) == (3, 0, 1)


def test_a_wrong_value_is_explained_beside_its_field_and_the_picture_stays(page):
    enter(page, "Radius scale", "2")
    before = picture(page)
    assert disc(page) == (0, 0, 2)
    enter(page, "Show", "protien")
    expect(page.get_by_label("Show", exact=True)).to_have_accessible_description(re.compile("protein"))
    assert np.array_equal(picture(page), before)
    enter(page, "Show", "")
    expect(page.get_by_label("Show", exact=True)).to_have_attribute("aria-invalid", "false")


def test_a_click_names_the_particle_centres_on_it_and_explains_the_pixel(page):
    go_to(page, 3)
    picture(page)
    page.mouse.click(*on_screen(page, 3.3, 0.2))
    card = page.get_by_role("region", name="Particle at index 0")
    expect(card).to_contain_text(re.compile(r"x3.*y0.*z0"))
    expect(card).to_contain_text("elementC")
    card.get_by_text("Explain this pixel").click()
    expect(card.locator("pre")).to_contain_text(re.compile(r"pixel 21[56],9[56] has the linear colour"))
    card.get_by_text("Centre on it").click()
    assert disc(page) == (0, 0, 1)
    page.mouse.click(*on_screen(page, 6, -4))
    expect(card).to_be_hidden()


def test_the_three_buttons_give_the_picture_on_screen(page, folder, tmp_path):
    go_to(page, 2)
    drag(page, (0, 0), (1, 1))
    page.get_by_text("Colours").click()
    enter(page, "Color", "#d8402f")
    shown = picture(page)
    assert np.array_equal(read_picture(downloaded(page, "Save picture", tmp_path)), shown)
    assert run(*copied(page)[1:-1], tmp_path / "command.png", cwd=folder).returncode == 0
    assert np.array_equal(read_picture(tmp_path / "command.png"), shown)
    assert (
        run("render", downloaded(page, "Download scene", tmp_path), "-o", tmp_path / "file.png").returncode
        == 0
    )
    assert np.array_equal(read_picture(tmp_path / "file.png"), shown)


def test_keyframes_are_set_previewed_and_copied(page, folder, tmp_path):
    page.get_by_text("Film", exact=True).click()
    first = picture(page)
    page.get_by_text("Add keyframe").click()
    go_to(page, 3)
    drag(page, (0, 0), (1, 1))
    last = picture(page)
    page.get_by_text("Add keyframe").click()
    enter(page, "Seconds of keyframe 2", "0.5")
    count = int(page.locator("canvas").get_attribute("data-shown"))
    page.get_by_role("button", name="Preview").click()
    wait_until(lambda: int(page.locator("canvas").get_attribute("data-shown")) >= count + 3)
    expect(page.get_by_role("button", name="Preview")).to_be_visible()
    page.get_by_text("Show keyframe 1").click()
    assert np.array_equal(picture(page), first)
    words = copied(page)
    assert words[-1] == "scene.mp4"
    assert run(*words[1:-1], f"{tmp_path}/", cwd=folder).returncode == 0
    frames = sorted(tmp_path.glob("frame_*.png"))
    assert len(frames) == 16
    assert np.abs(read_picture(frames[0]).astype(int) - first).mean() < 0.01
    assert np.abs(read_picture(frames[-1]).astype(int) - last).mean() < 0.01


def test_the_commands_keyframes_can_be_adjusted(browser, folder):
    flags = "--keyframes", "time=0,timestep=0", "--keyframes", "time=1,timestep=3,zoom=1.25"
    with viewing("scene.toml", *flags, cwd=folder) as server, opened(browser, server.address) as page:
        page.get_by_text("Film", exact=True).click()
        page.get_by_text("Show keyframe 2").click()
        assert disc(page) == (3.75, 0, 1.25)
        page.get_by_text("Add keyframe").click()
        page.get_by_label("Command and scene file for").select_option("film")
        assert copied(page).count("--keyframes") == 3


def test_the_card_leaves_a_narrow_picture_free_and_closes_at_another_timestep(browser, server):
    with opened(browser, server.address, 390) as page:
        page.mouse.click(*on_screen(page, 0, 0))
        expect(card := page.locator("#card")).to_be_visible()
        assert card.bounding_box()["y"] >= page.locator("canvas").bounding_box()["height"]
        go_to(page, 1)
        expect(card).to_be_hidden()


def test_two_tabs_do_not_disturb_each_other(browser, server, page):
    with opened(browser, server.address) as other:
        go_to(other, 2)
        enter(other, "Radius scale", "2")
        go_to(page, 1)
        assert disc(page) == (1, 0, 1)
        assert disc(other) == (2, 0, 2)


def test_the_page_follows_a_growing_trajectory_and_an_edited_scene_and_sees_the_server_go(browser, tmp_path):
    write_scene(tmp_path)
    with viewing("scene.toml", cwd=tmp_path) as server, opened(browser, server.address) as page:
        go_to(page, 3)
        with (tmp_path / "run.xyz").open("a") as file:
            file.write(sphere_at(-2) + sphere_at(5)[:20])
        expect(page.locator("#position")).to_have_text("4 of 4")
        assert disc(page) == (-2, 0, 1)
        (tmp_path / "scene.toml").write_text(SCENE + "radius_scael = 2")
        expect(page.get_by_role("alert")).to_contain_text("radius_scale")
        assert disc(page) == (-2, 0, 1)
        (tmp_path / "scene.toml").write_text(SCENE + "radius_scale = 2")
        wait_until(lambda: disc(page) == (-2, 0, 2))
        expect(page.get_by_role("alert")).to_be_hidden()
        server.kill()
        expect(page.get_by_role("alert")).to_contain_text("The server has gone")


def test_names_from_files_stay_text(browser, tmp_path):
    (tmp_path / "<b>bold.csv").write_text("x,y,z,<i>column\n0,0,0,<u>value\n")
    with (
        viewing("<b>bold.csv", "--size", "90x60", cwd=tmp_path) as server,
        opened(browser, server.address) as page,
    ):
        page.mouse.click(*on_screen(page, 0, 0))
        expect(page.locator("#card")).to_contain_text("<i>column<u>value")
        expect(page.get_by_role("heading", level=1)).to_have_text("<b>bold")
        assert page.locator("b, i, u").count() == 0


@pytest.mark.parametrize("width", [390, 1280])
def test_every_control_is_labelled_and_fits_the_window(browser, server, width):
    with opened(browser, server.address, width) as page:
        page.mouse.click(*on_screen(page, 0, 0))
        page.get_by_text("Explain this pixel").click()
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for control in page.locator("button:visible, input:visible, select:visible").all():
            expect(control).to_have_accessible_name(re.compile(r"\w"))
            assert control.evaluate("each => each.getBoundingClientRect().right") <= width
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(
            "[...document.querySelectorAll('button')].every(b => b.scrollWidth <= b.clientWidth)"
        )
        box = page.locator("canvas").bounding_box()
        assert box["width"] * box["height"] > (0.7 if width > 800 else 0.4) * width * 700
