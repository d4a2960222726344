"""TLS with a client certificate, and SASL PLAIN, in front of a loopback broker that asks for neither."""

import asyncio
import contextlib
import ssl
import struct

import trustme

_API_VERSIONS, _HANDSHAKE, _AUTHENTICATE = 18, 17, 36
_WRONG_PASSWORD = 58


def _sized(data, width):
    return len(data).to_bytes(width) + data


async def _frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


async def _copy(reader, writer):
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)


@contextlib.asynccontextmanager
async def gate(port, broker_port, folder, user, password):
    """Yields the options that a client needs, all but the password."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("client.example").private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")

    async def logs_in(reader, writer, from_broker, to_broker):
        while True:
            request = await _frame(reader)
            kind, version, number = struct.unpack_from(">hh4s", request)
            if kind == _API_VERSIONS:
                to_broker.write(_sized(request, 4))
                writer.write(_sized(await _frame(from_broker), 4))
            elif kind == _HANDSHAKE:
                writer.write(_sized(number + struct.pack(">hi", 0, 1) + _sized(b"PLAIN", 2), 4))
            else:
                known = kind == _AUTHENTICATE and request.endswith(f"\0{user}\0{password}".encode())
                verdict = struct.pack(">h", 0 if known else _WRONG_PASSWORD) + _sized(b"" if known else b"no entry", 2)
                writer.write(_sized(number + verdict + _sized(b"", 4) + bytes(8 if version else 0), 4))
                return known

    async def serve(reader, writer):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker_port)
        with contextlib.closing(writer), contextlib.closing(to_broker), contextlib.suppress(OSError, EOFError):
            if await logs_in(reader, writer, from_broker, to_broker):
                await asyncio.gather(_copy(reader, to_broker), _copy(from_broker, writer))

    with contextlib.closing(await asyncio.start_server(serve, "127.0.0.1", port, ssl=context)):
        yield {
            "security.protocol": "sasl_ssl",
            "ssl.ca.location": folder / "ca.pem",
            "ssl.certificate.location": folder / "client.pem",
            "ssl.key.location": folder / "client.pem",
            "sasl.mechanism": "PLAIN",
            "sasl.username": user,
        }
