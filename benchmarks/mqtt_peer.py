"""A bare paho client that parses each reading, acknowledges it and replies. It forecasts nothing and saves nothing."""

import json
import socket
import sys

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


def _reply(client: Client, _: object, message: MQTTMessage) -> None:
    reading = json.loads(message.payload)
    client.publish(f"foreband/forecast/{message.topic}", json.dumps({**reading, "forecast": reading["value"]}))


def main(port: int) -> None:
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.on_connect = lambda *_: client.subscribe("plant/#", 1)
    client.on_subscribe = lambda *_: client.publish("foreband/status", "online", retain=True)
    client.on_message = _reply
    # The same window as the monitor asks for.
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = 20_000
    client.connect("127.0.0.1", port, properties=properties)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]))
