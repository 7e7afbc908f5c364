import sys

import numpy as np
import pytest

from online_mllr.errors import DeviceError
from online_mllr.live.microphone import Microphone, find_device, input_devices
from tests.fake_portaudio import FakePortAudio


@pytest.fixture
def portaudio(monkeypatch):
    return FakePortAudio(monkeypatch)


@pytest.mark.parametrize(
    ("wanted", "number"), [(None, 3), ("1", 1), ("built", 3), ("usb headset", 1), ("pro", 2)]
)
def test_a_device_is_found_by_number_or_name(portaudio, wanted, number):
    assert find_device(wanted).number == number


@pytest.mark.parametrize(("wanted", "fault"), [("0", "no such"), ("-1", "no such"), ("usb", "several")])
def test_a_wrong_device_gets_the_choices(portaudio, wanted, fault):
    with pytest.raises(DeviceError, match=f"(?s){fault}.*2  USB Headset Pro"):
        find_device(wanted)


def test_one_microphone_under_several_host_apis_is_one_choice(portaudio):
    long, short = "Microphone (Logitech USB Headset H390)", "Microphone (Realtek Audio)"
    wasapi = [(long, 1, "Windows WASAPI"), (short, 2, "Windows WASAPI")]
    portaudio.devices = [
        *wasapi,
        (long[:31], 1, "MME"),
        (short, 2, "MME"),
        ("Mic (Logitech)", 1, "Windows WDM-KS"),
    ]
    names = ("logitech", "realtek", short, "h390", "realtek wasapi")
    assert [find_device(name).number for name in names] == [2, 3, 3, 0, 1]
    with pytest.raises(DeviceError, match="several"):
        find_device("microphone")


def test_outputs_are_no_microphone(portaudio):
    portaudio.devices = [("Speakers", 0)]
    with pytest.raises(DeviceError, match="no microphone"):
        input_devices()


def test_missing_portaudio_names_its_package(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(DeviceError, match="apt install libportaudio2"):
        input_devices()


@pytest.mark.parametrize(
    ("forms", "rate"), [({(16000, 1), (48000, 1)}, 16000), ({(48000, 1)}, 48000), ({(48000, 2)}, 48000)]
)
def test_the_devices_own_rate_is_the_fallback(portaudio, forms, rate):
    portaudio.forms = forms
    assert Microphone(find_device(None), 16000).rate == rate


def test_a_device_that_refuses_everything(portaudio):
    portaudio.forms = set()
    with pytest.raises(DeviceError, match=r"cannot be opened \(Invalid sample rate\)"):
        Microphone(find_device(None), 16000)


def test_a_slow_reader_loses_nothing_and_overflow_is_reported(portaudio, caplog):
    portaudio.sound, portaudio.overflowing = np.arange(64000).astype(np.int16), {3, 150}
    with Microphone(find_device(None), 16000) as microphone:
        portaudio.deliver(200)
        assert np.array_equal(microphone.read()[:, 0], portaudio.sound)
    assert microphone.overflows == 2
    assert "overflowed" in caplog.text
    assert "behind" in caplog.text
    assert portaudio.closed


@pytest.mark.parametrize("claims_to_be_active", [False, True])
def test_a_dead_device_does_not_hang(portaudio, claims_to_be_active):
    portaudio.at_end = lambda: claims_to_be_active
    with Microphone(find_device(None), 16000) as microphone, pytest.raises(DeviceError, match="has stopped"):
        [microphone.read() for _ in range(1000)]
