"""The page in Chromium, whose microphone is a WAV file."""

import base64
import io
import shutil

import numpy as np
import pytest
import soundfile
import soxr
from playwright.sync_api import expect, sync_playwright

from online_mllr import Profile
from recipes.serving.server import Served
from tests.commands import RATE
from tests.serve.clients import speech
from tests.support import require

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --use-fake-device-for-media-stream"
)
DROP = """([name, encoded]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(encoded), (each) => each.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
MARKUP = "<img src=x>"
expect.set_options(timeout=60_000)


def wav(sound):
    """In stereo at 44.1 kHz, which is not what the model takes."""
    samples = soxr.resample(np.frombuffer(sound, "<i2"), RATE, 44100)
    soundfile.write(stream := io.BytesIO(), np.column_stack([samples, samples]), 44100, format="WAV")
    return stream.getvalue()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    require(chromium := shutil.which("chromium"), "chromium is not on PATH")
    (file := tmp_path_factory.mktemp("browser") / "microphone.wav").write_bytes(wav(speech(6)))
    with sync_playwright() as playwright:
        flags = [*FLAGS.split(), f"--use-file-for-fake-audio-capture={file}"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    """Fails on any script's error, and on any request that leaves this machine."""
    with browser.new_context(reduced_motion="reduce") as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
        yield page
    assert not faults


def visit(page, address):
    page.goto(address)
    expect(page.locator("#talk")).to_be_enabled()


def drop(page, name, content):
    page.evaluate(DROP, [name, base64.b64encode(content).decode()])


def skip(page):
    page.click("#skip")
    expect(page.locator("#skip")).to_be_hidden()


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def test_talking_and_correcting_by_keyboard(page, server):
    page.context.grant_permissions(["microphone"])
    visit(page, server.page)
    for _ in range(3):  # the speaker, Switch, Talk
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#level")).not_to_have_attribute("aria-valuenow", "-60")
    expect(page.locator("#partial")).not_to_be_empty()
    expect(page.locator("#lines")).to_contain_text("ONE TWO THREE")
    page.keyboard.press("Enter")
    expect(page.locator("#talk")).to_have_text("Talk")
    assert page.locator("#tree .in-use").count() > 1
    assert "% sure" in page.locator("#lines .word").first.get_attribute("title")

    page.get_by_label("Edit line 1").press("Enter")
    for words, outcome in (
        (MARKUP, "cannot pronounce"),
        ("Select music, play louder!", "Select music play louder"),
    ):
        page.keyboard.press("Control+a")
        page.keyboard.type(words)
        page.keyboard.press("Enter")
        expect(page.locator("#lines li").first).to_contain_text(outcome)
        assert page.locator("#lines img").count() == 0
    expect(page.get_by_label("Edit line 1")).to_be_focused()
    assert downloaded(page, "#save-text").read_text().startswith("Select music play louder\n")


def test_the_demo_beside_no_adaptation_on_any_screen(page, server):
    visit(page, server.page)
    page.click("#demo")
    skip(page)
    page.check("#compare")
    expect(page.locator("#lines .plain").last).not_to_be_empty()
    adapted, plain = (int(page.inner_text(f"#errors-{side}").split()[0]) for side in ("adapted", "plain"))
    assert 2 * adapted < plain
    assert page.locator("#lines .row").count() == page.locator("#fit .dot").count() == 25
    for row in page.locator("#lines .row").all()[-8:]:
        ours, theirs = row.locator("p").all_inner_texts()
        assert (ours != theirs) == bool(row.locator(".differs").count())
    assert page.locator("#lines .word:is(.doubt-1, .doubt-2, .doubt-3)").count() > 0

    page.set_viewport_size({"width": 320, "height": 640})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 320")
    colours = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2


def test_a_speaker_drops_a_recording_returns_and_starts_afresh(page, server):
    def choose():
        visit(page, server.page)
        page.fill("#speaker", MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#status")).to_contain_text(f"Saving as {MARKUP}")

    choose()
    drop(page, f"{MARKUP}.txt", b"not sound")
    expect(page.get_by_role("alert")).to_contain_text(f"cannot read {MARKUP}.txt")
    drop(page, "three.wav", wav(speech(3)))
    skip(page)
    expect(page.locator("#lines .row")).to_have_count(3)
    assert Profile.load(downloaded(page, "#save-profile")).utterances == 3

    choose()
    expect(page.locator("#learned")).to_contain_text("3 lines")
    page.click("#demo")  # whose voice is kept apart
    expect(page.locator("#lines .row")).not_to_have_count(0)
    drop(page, "empty.wav", b"")
    expect(page.get_by_role("alert")).to_contain_text("cannot read empty.wav")
    expect(page.locator("#learned")).to_contain_text("3 lines")
    assert MARKUP in page.eval_on_selector_all("#speakers option", "all => all.map(each => each.value)")
    page.click("#afresh")
    page.click("#forget")
    expect(page.locator("#learned")).to_have_text("Nothing learned yet")
    choose()
    expect(page.locator("#learned")).to_have_text("Nothing learned yet")


def test_it_says_plainly_what_is_wrong(page):
    with Served("--token=sesame") as served:
        page.goto(served.page.partition("?")[0])
        expect(page.get_by_role("alert")).to_contain_text("needs its token")
        visit(page, served.page)
        assert "sesame" not in page.url
        visit(page, page.url)

        page.context.grant_permissions([])
        page.click("#talk")
        expect(page.get_by_role("alert")).to_contain_text("The microphone was refused")

        page.click("#demo")
        expect(page.locator("#demo")).to_have_text("Stop")
        served.process.terminate()
        expect(page.get_by_role("alert")).to_have_text("The connection is lost. The server is stopping.")
        expect(page.locator("#demo")).to_have_text("Play the demo")
        expect(page.locator("#talk")).to_be_disabled()
        assert served.process.wait(60) == 0
