"""asyncua's server on loopback, as a plant with a few nodes."""

import contextlib
from datetime import UTC, datetime
from ipaddress import ip_address

from asyncua import Server, ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from tests.mosquitto import free_port

URI = "urn:test:plant"


class _Users:
    def __init__(self, login):
        self._login = login

    def get_user(self, server, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if not self._login or (username, password) == self._login else None


def certificate(days=30):
    """With its key."""
    key, names = cert_gen.generate_private_key(), [x509.UniformResourceIdentifier(URI), x509.DNSName("localhost")]
    return cert_gen.generate_self_signed_app_certificate(key, "plant", {}, names, [], days), key


def signed_by(authority, address="127.0.0.1"):
    """A server's certificate with its key, given the same of an authority."""
    key, names = (
        cert_gen.generate_private_key(),
        [x509.UniformResourceIdentifier(URI), x509.IPAddress(ip_address(address))],
    )
    request = cert_gen.generate_app_certificate_signing_request(
        key, "plant", {}, names, [ExtendedKeyUsageOID.SERVER_AUTH]
    )
    return cert_gen.sign_certificate_request(request, *authority, days=30), key


class Plant:
    """What it has written is in its history after a restart, if it keeps one."""

    def __init__(self, nodes, *, history=False, login=None):
        self.url, self.values = f"opc.tcp://127.0.0.1:{free_port()}", dict(nodes)
        self.policies, self.own = [ua.SecurityPolicyType.NoSecurity], None
        self._history, self._login, self._written, self._server = history, login, [], None

    @property
    def fingerprint(self):
        return self.own[0].fingerprint(hashes.SHA256()).hex()

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self):
        server = Server(user_manager=_Users(self._login))
        await server.init()
        await server.set_application_uri(URI)
        server.set_endpoint(self.url)
        server.set_security_policy(self.policies)
        if self.own:
            await server.load_certificate(self.own[0].public_bytes(serialization.Encoding.DER), "der")
            await server.load_private_key(cert_gen.dump_private_key_as_pem(self.own[1]), format="pem")
        self.nodes = {"": server.nodes.objects}
        for path, value in self.values.items():
            await self._add(server, path, value)
        self._server = server
        for path, value in self._written:
            await self._put(path, value)
        await server.start()

    async def _add(self, server, path, value):
        *folders, name = path.split("/")
        for depth, folder in enumerate(folders):
            if (own := "/".join(folders[: depth + 1])) not in self.nodes:
                self.nodes[own] = await self.nodes["/".join(folders[:depth])].add_object(2, folder)
        node = self.nodes[path] = await self.nodes["/".join(folders)].add_variable(f"ns=2;s={path}", f"2:{name}", value)
        if name == "Pressure":
            await node.add_property(
                f"ns=2;s={path}.unit", "0:EngineeringUnits", ua.EUInformation(DisplayName=ua.LocalizedText("bar"))
            )
        if self._history:
            await node.set_attr_bit(ua.AttributeIds.AccessLevel, ua.AccessLevel.HistoryRead)
            await server.iserver.history_manager.storage.new_historized_node(node.nodeid, None)

    async def stop(self):
        if self._server:
            server, self._server = self._server, None
            with contextlib.suppress(OSError):
                await server.stop()

    async def write(self, path, value, time, status=0):
        """Also while it is stopped, as its source goes on."""
        stamp = datetime.fromtimestamp(time, UTC)
        self._written.append((path, ua.DataValue(ua.Variant(value), ua.StatusCode(status), stamp)))
        if self._server:
            await self._put(*self._written[-1])

    async def _put(self, path, value):
        await self._server.write_attribute_value(self.nodes[path].nodeid, value)
        if self._history:
            await self._server.iserver.history_manager.storage.save_node_value(self.nodes[path].nodeid, value)
