"""`online-mllr serve` in a process of its own, on a free port of loopback."""

import json
import subprocess
import sys
import tempfile
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil


class Served:
    def __init__(self, *arguments):
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115 (closed on exit)
        command = [sys.executable, "-m", "online_mllr", "serve", "--port=0", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self._log, text=True)
        self.page = self.process.stdout.readline().strip()
        if not self.page:
            raise SystemExit(f"The server did not start:\n{self.log}")
        self.address, self.port = self.page.replace("http", "ws", 1), urlsplit(self.page).port

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._log, self.process:
            self.process.terminate()

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read()

    @property
    def megabytes(self):
        """Resident."""
        return psutil.Process(self.process.pid).memory_info().rss / 1e6

    @property
    def cpu(self):
        """Seconds so far."""
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    def get(self, path, **headers):
        """The response, with its `content` read."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        response.content = response.read()
        connection.close()
        return response

    def settle(self, connections=0):
        """Wait until the server has finished with all but so many connections."""
        deadline = time.monotonic() + 60
        while (count := json.loads(self.get("/health").content)["connections"]) > connections:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the server still has {count} connections")
            time.sleep(0.02)
