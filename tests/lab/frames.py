"""Frames of our own making, and pcap files of them."""

import struct
from collections.abc import Iterable
from ipaddress import IPv6Address
from pathlib import Path

MACS = bytes.fromhex("020000000002 020000000001")


def checksum(data: bytes) -> int:
    total: int = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return ~total & 0xFFFF


def ethernet(ether_type: int, payload: bytes, tags: Iterable[int] = ()) -> bytes:
    return MACS + b"".join(struct.pack("!HH", tag, 7) for tag in tags) + struct.pack("!H", ether_type) + payload


def ipv4(protocol: int, body: bytes, source: int = 1, destination: int = 1, tos: int = 0, fragment: int = 0) -> bytes:
    header = struct.pack("!BBHHHBBHII", 0x45, tos, 20 + len(body), 1, fragment, 64, protocol, 0,
                         0xC6130000 + source, 0xC6138000 + destination)
    return header[:10] + struct.pack("!H", checksum(header)) + header[12:] + body


def ipv6(protocol: int, body: bytes, source: str = "2001:db8::1") -> bytes:
    addresses = b"".join(IPv6Address(text).packed for text in (source, "2001:db8::2"))
    return struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + addresses + body


def udp_packet(size: int, port: int = 1000, number: int = 0, dscp: int = 0, source: int = 1,
               destination: int = 1) -> bytes:
    """An IP packet of `size` bytes, which ends with its number."""
    body = struct.pack("!HHHH", port, 5001, size - 20, 0) + bytes(size - 32) + struct.pack("!I", number)
    return ipv4(17, body, source, destination, dscp << 2)


def udp(size: int, port: int = 1000, number: int = 0, dscp: int = 0, source: int = 1, destination: int = 1) -> bytes:
    return ethernet(0x0800, udp_packet(size, port, number, dscp, source, destination))


def tcp(payload: bytes = b"", ack: int = 1) -> bytes:
    return ethernet(0x0800, ipv4(6, struct.pack("!HHIIHHHH", 1000, 443, 1, ack, 0x5010, 1000, 0, 0) + payload))


def pppoe(protocol: int, payload: bytes, tags: Iterable[int] = ()) -> bytes:
    return ethernet(0x8864, struct.pack("!BBHHH", 0x11, 0, 1, len(payload) + 2, protocol) + payload, tags)


def full_size_frames() -> list[bytes]:
    """A packet of 1500 bytes under 802.1ad, under both kinds of QinQ, and in RFC 4638's PPPoE."""
    packet = udp_packet(1500)
    return [*(ethernet(0x0800, packet, tags) for tags in ([0x88A8], [0x88A8, 0x8100], [0x8100, 0x8100])),
            *(pppoe(0x21, packet, tags) for tags in ((), (0x8100,), (0x88A8, 0x8100)))]


def router_advertisement() -> bytes:
    """It offers a default route, and 2001:db8::/64 to take an address from."""
    addresses = b"".join(IPv6Address(text).packed for text in ("fe80::1", "ff02::1"))
    prefix = struct.pack("!BBBBIII", 3, 4, 64, 0xC0, 3600, 3600, 0) + IPv6Address("2001:db8::").packed
    body = struct.pack("!BBHII", 64, 0, 1800, 0, 0) + prefix
    length = 4 + len(body)
    sum_of_all = checksum(addresses + struct.pack("!IIBBH", length, 58, 134, 0, 0) + body)
    packet = struct.pack("!IHBB", 6 << 28, length, 58, 255) + addresses + struct.pack("!BBH", 134, 0, sum_of_all) + body
    return bytes.fromhex("333300000001") + ethernet(0x86DD, packet)[6:]


def mac_of(host: int) -> bytes:
    return bytes([2, 0, 0, 0, 1, host % 256])


def from_host(host: int, frame: bytes) -> bytes:
    return frame[:6] + mac_of(host) + frame[12:]


def to_host(host: int, size: int, port: int = 1000) -> bytes:
    """The answer to udp(source=host), in an IP packet of `size` bytes."""
    body = struct.pack("!HHHH", 5001, port, size - 20, 0) + bytes(size - 28)
    return mac_of(host) + ethernet(0x0800, ipv4(17, body, source=0x8001, destination=host - 0x8000))[6:]


def datagram(host: int, ports: tuple[int, int], payload: bytes) -> bytes:
    body = struct.pack("!HHHH", *ports, 8 + len(payload), 0) + payload
    return from_host(host, ethernet(0x0800, ipv4(17, body, source=host)))


def dhcp_request(name: bytes, host: int) -> bytes:
    fixed = bytes([1, 1, 6, 0]) + bytes(24) + mac_of(host) + bytes(202) + bytes.fromhex("63825363")
    return datagram(host, (68, 67), fixed + bytes([53, 1, 3, 12, len(name)]) + name + b"\xff")


def mdns_answer(name: bytes, host: int) -> bytes:
    record = bytes([len(name)]) + name + b"\5local\0" + struct.pack("!HHIHI", 1, 0x8001, 120, 4, 0xC6130000 + host)
    return datagram(host, (5353, 5353), struct.pack("!6H", 0, 0x8400, 0, 1, 0, 0) + record)


def numbers_by_port(frames: Iterable[bytes]) -> dict[int, list[int]]:
    """For frames from udp()."""
    flows: dict[int, list[int]] = {}
    for frame in frames:
        flows.setdefault(int.from_bytes(frame[34:36], "big"), []).append(int.from_bytes(frame[-4:], "big"))
    return flows


def pcap_bytes(records: Iterable[tuple[int, bytes]], link_type: int = 1, order: str = "<", snap: int = 262144) -> bytes:
    """Records are nanoseconds and a frame."""
    parts = [struct.pack(order + "IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, snap, link_type)]
    for time, frame in records:
        parts += [struct.pack(order + "IIII", *divmod(time, 10**9), len(frame[:snap]), len(frame)), frame[:snap]]
    return b"".join(parts)


def write_pcap(path: Path, frames: Iterable[bytes]) -> Path:
    path.write_bytes(pcap_bytes((0, frame) for frame in frames))
    return path


def read_pcap(path: Path) -> list[tuple[int, bytes]]:
    data, offset, records = path.read_bytes(), 24, []
    if data[:4] != struct.pack("<I", 0xA1B23C4D):
        raise ValueError(f"{path} is not a nanosecond pcap")
    while offset < len(data):
        seconds, nanoseconds, size, _ = struct.unpack_from("<IIII", data, offset)
        offset += 16 + size
        if offset > len(data):
            raise ValueError(f"{path} is cut off")
        records.append((seconds * 10**9 + nanoseconds, data[offset - size:offset]))
    return records
