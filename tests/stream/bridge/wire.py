"""Name each request in the bytes that the bridge sent, with none of the bridge's own code."""

from asyncua import ua

ONLY_READS = {
    "iec104": {"start", "test", "acknowledge", "type 100 cause 6"},
    "dnp3": {"link status", "link ack", "confirm", *(f"read {g}" for g in (1, 3, 10, 30, 40))}
    | {"read class 0"},
    "c37118": {"command 5", "command 2"},
    "opcua": {"HEL", "OPN", "CLO", "GetEndpoints", "CreateSession", "ActivateSession"}
    | {"CloseSession", "Read", "CreateSubscription", "CreateMonitoredItems", "Publish"},
}
"""All that may be sent. None of it writes, controls, sets a clock or asks for events."""


def iec104(data):
    while data:
        frame, data = data[2 : 2 + data[1]], data[2 + data[1] :]
        if frame[0] & 3 == 3:
            yield {0x07: "start", 0x43: "test", 0x83: "test"}.get(frame[0], frame.hex())
        else:
            yield "acknowledge" if frame[0] & 1 else f"type {frame[4]} cause {frame[6]}"


def dnp3(data):
    while data:
        size, function = data[2] - 5, data[3] & 0x4F
        end = 10 + size + 2 * -(-size // 16)
        blocks, data = data[10:end], data[end:]
        user = b"".join(blocks[at : at + 18][:-2] for at in range(0, len(blocks), 18))
        if not user:
            yield {0x0B: "link status", 0x00: "link ack"}.get(function, f"link {function}")
        elif user[2] == 1:
            for at in range(3, len(user), 3):
                group, variation = user[at : at + 2]
                yield f"read class {variation - 1}" if group == 60 else f"read {group}"
        else:
            yield "confirm" if user[2:] == b"\0" else f"function {user[2]}"


def c37118(data):
    while data:
        size = int.from_bytes(data[2:4])
        yield f"command {int.from_bytes(data[14:16])}" if data[1] >> 4 == 4 else "another frame"
        data = data[size:]


def opcua(data):
    """Of messages that are at most signed, and each in one chunk."""
    while data:
        size = int.from_bytes(data[4:8], "little")
        if data[:3] == b"MSG":
            name = ua.ObjectIdNames[int.from_bytes(data[26:28], "little")]
            yield name.removesuffix("Request_Encoding_DefaultBinary")
        else:
            yield data[:3].decode()
        data = data[size:]


def requests(protocol, relay):
    read = {"iec104": iec104, "dnp3": dnp3, "c37118": c37118, "opcua": opcua}[protocol]
    return [request for connection in relay.sent for request in read(bytes(connection))]
