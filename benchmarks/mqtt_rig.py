"""What the MQTT benchmarks share: a private Mosquitto, the process under test, and a client that costs little."""

import contextlib
import select
import socket
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

from tests.mosquitto import Mosquitto, find_mosquitto

PATIENCE = 300.0
_PUBLISH, _PUBACK = 3, 4


class Wire:
    """Just enough MQTT 3.1.1. paho would take more of the machine than the monitor, and could not outrun it."""

    def __init__(self, port: int, *topics: str) -> None:
        self.sent = self.confirmed = 0
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unread = b""
        self._socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\0\0" + _text("")))
        self._socket.recv(4, socket.MSG_WAITALL)
        for topic in topics:
            self._socket.sendall(_packet(0x82, b"\0\x01" + _text(topic) + b"\0"))
            self._socket.recv(5, socket.MSG_WAITALL)

    def publish(self, messages: Iterable[tuple[str, bytes]]) -> None:
        self.send(self.pack(messages))

    def pack(self, messages: Iterable[tuple[str, bytes]]) -> list[bytes]:
        """The next packets to send, at QoS 1."""
        return [
            _packet(0x32, _text(topic) + (number % 65535 + 1).to_bytes(2) + payload)
            for number, (topic, payload) in enumerate(messages, self.sent)
        ]

    def send(self, packets: list[bytes]) -> None:
        self.sent += len(packets)
        self._socket.sendall(b"".join(packets))

    def receive(self, wait: float = 0.0) -> list[bytes]:
        """The payloads that have come, or that come within `wait` seconds."""
        if not select.select([self._socket], [], [], max(wait, 0))[0]:
            return []
        if not (fresh := self._socket.recv(1 << 22)):
            raise RuntimeError("the broker hung up")
        data, start, payloads = self._unread + fresh, 0, []
        while span := _body(data, start):
            kind, (first, start) = data[start] >> 4, span
            self.confirmed += kind == _PUBACK
            if kind == _PUBLISH:
                payloads.append(data[first + 2 + int.from_bytes(data[first : first + 2]) : start])
        self._unread = data[start:]
        return payloads

    def await_replies(self, count: int) -> None:
        deadline = time.monotonic() + PATIENCE
        while count > 0:
            count -= len(self.receive(1))
            if time.monotonic() > deadline:
                raise RuntimeError(f"{count:,} replies never came")

    def await_confirmation(self) -> None:
        while self.confirmed < self.sent:
            self.receive(1)

    def close(self) -> None:
        self._socket.close()


class Rig:
    def __init__(self, folder: Path, broker: Mosquitto, stack: contextlib.ExitStack) -> None:
        self.folder = folder
        self.log = folder / "log"
        self.broker = broker
        self._stack = stack

    def wire(self, *topics: str) -> Wire:
        return self._stack.enter_context(contextlib.closing(Wire(self.broker.port, *topics)))

    def start_monitor(self, *flags: str) -> psutil.Popen:
        flags += ("--no-state",) * ("--state" not in flags)
        return self._start("adapters", "run", "--broker", self.broker.url, "--topic", "plant/#", *flags)

    def start_peer(self) -> psutil.Popen:
        return self._start("benchmarks.mqtt_peer", str(self.broker.port))

    def await_online(self, process: psutil.Popen) -> None:
        with contextlib.closing(Wire(self.broker.port, "foreband/status")) as status:
            while b"online" not in status.receive(0.2):
                self.check(process)

    def check(self, process: psutil.Popen) -> None:
        if process.poll() is not None:
            raise RuntimeError(f"the process under test ended: {self.log.read_text()[-2000:]}")

    def _start(self, *arguments: str) -> psutil.Popen:
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", *arguments]
            process = psutil.Popen(command, stdout=log, stderr=log, cwd=Path(__file__).parents[1])
        self._stack.callback(lambda: process.poll() is None and (process.kill(), process.wait()))
        return process


@contextlib.contextmanager
def rig(*, prompt: bool = True) -> Iterator[Rig]:
    """State goes under TMPDIR, which should be on a real disk. A broker that is not `prompt` joins small packets."""
    if (program := find_mosquitto()) is None:
        raise SystemExit("this benchmark needs mosquitto")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = Mosquitto(program, folder, ["set_tcp_nodelay true"] * prompt)
        stack.callback(broker.stop)
        broker.start()
        yield Rig(folder, broker, stack)


def cpu_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def drain_backlog(process: psutil.Popen, wire: Wire, messages: list[tuple[str, bytes]]) -> tuple[float, float]:
    """Messages answered a second, and a second of CPU time, when all are waiting at the broker."""
    process.suspend()
    wire.publish(messages)
    wire.await_confirmation()
    cpu, started = cpu_seconds(process), time.perf_counter()
    process.resume()
    wire.await_replies(len(messages))
    return len(messages) / (time.perf_counter() - started), len(messages) / (cpu_seconds(process) - cpu)


def _text(text: str) -> bytes:
    return len(data := text.encode()).to_bytes(2) + data


def _packet(kind: int, body: bytes) -> bytes:
    header, size = [kind], len(body)
    while size > 127:
        header.append(size & 127 | 128)
        size >>= 7
    return bytes((*header, size)) + body


def _body(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` lies, if all of it has come."""
    size = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        size |= (byte & 127) << 7 * place
        if byte < 128:
            first = start + place + 2
            return (first, first + size) if first + size <= len(data) else None
    return None
