"""A virtual microphone: a private PulseAudio server, whose silent speaker is the default input."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RATE = 16000
NEEDS = "PulseAudio is missing: apt install libportaudio2 libasound2-plugins pulseaudio pulseaudio-utils"
_PATIENCE = 180  # seconds; a listener may have to compile first
_SERVER = (
    "pulseaudio -n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes "
    "--realtime=no --high-priority=no"
)


def is_available():
    return all(map(shutil.which, ("pulseaudio", "pactl", "pacat")))


@dataclass(frozen=True)
class VirtualMicrophone:
    environment: dict[str, str]  # a process that starts with this hears it, and no real device
    server: subprocess.Popen
    log: Path

    def play(self, samples):
        """int16 samples at RATE, in real time, once some process records."""
        self.wait_for("Corked: no", "list", "source-outputs")
        command = ["pacat", "--raw", "--device=mic", f"--rate={RATE}", "--channels=1", "--format=s16le"]
        subprocess.run(command, input=samples.astype("<i2").tobytes(), env=self.environment, check=True)

    def wait_for(self, text, *question):
        """Until the server's answer holds `text`."""
        deadline, english = time.monotonic() + _PATIENCE, self.environment | {"LC_ALL": "C"}
        while (
            text
            not in subprocess.run(["pactl", *question], env=english, capture_output=True, text=True).stdout
        ):
            if self.server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"PulseAudio never answered {text!r}. Its log:\n{self.log.read_text()}")
            time.sleep(0.05)

    def unplug(self):
        self.server.kill()
        self.server.wait()


@contextmanager
def virtual_microphone():
    with tempfile.TemporaryDirectory() as name:  # short, as the path of a socket must be
        folder = Path(name)
        (folder / "asound.conf").write_text('pcm.!default { type pulse device "mic.monitor" }\n')
        environment = os.environ | {
            "XDG_RUNTIME_DIR": name,
            "XDG_CONFIG_HOME": name,
            "PULSE_SERVER": f"unix:{folder}/socket",
            "ALSA_CONFIG_PATH": f"{folder}/asound.conf",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/none",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/none",
        }
        modules = [
            # Without norewinds the monitor hears sound that the sink then takes back.
            f"--load=module-null-sink sink_name=mic rate={RATE} channels=1 format=s16le norewinds=1",
            f"--load=module-native-protocol-unix socket={folder}/socket auth-anonymous=1",
        ]
        with (folder / "log").open("w") as log:
            server = subprocess.Popen(
                [*_SERVER.split(), *modules], env=environment | {"HOME": name}, stdout=log, stderr=log
            )
        microphone = VirtualMicrophone(environment, server, folder / "log")
        try:
            microphone.wait_for("Server String", "info")
            yield microphone
        finally:
            microphone.unplug()
