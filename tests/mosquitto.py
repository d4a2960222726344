"""A private Mosquitto on a loopback port."""

import getpass
import os
import shutil
import socket
import subprocess
import time


def find_mosquitto():
    return shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def comes_up(process, port):
    """Whether a server listens on its loopback port within a minute."""
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
            return True
        except OSError:
            time.sleep(0.02)
    return False


class Mosquitto:
    def __init__(self, program, folder, lines=(), users=None):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "mosquitto.log"
        self.command = [program, "-c", str(folder / "mosquitto.conf")]
        self._process = None
        settings = [
            # Started by root, it would otherwise become a user who cannot read its folder.
            f"user {getpass.getuser()}",
            f"persistence_location {folder}/",
            "max_queued_messages 1000000",
            f"allow_anonymous {'false' if users else 'true'}",
            f"listener {self.port} 127.0.0.1",
            *lines,
        ]
        if users:
            passwords = folder / "passwords"
            passwords.touch(0o600)
            for name, password in users.items():
                subprocess.run(["mosquitto_passwd", "-b", passwords, name, password], check=True)
            settings.append(f"password_file {passwords}")
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def start(self):
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(self.command, stdout=log, stderr=log)
        if comes_up(self._process, self.port):
            return
        raise RuntimeError(f"mosquitto did not start: {self.log.read_text()}")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()
            self._process = None
