"""Builds packets by hand, from docs/protocol.md, so that tests can get any field wrong."""

import ctypes
import socket
import struct

from scar_cluster.network import CLIENTS, DATA

ETHERTYPE_IP = 0x0800
ETHERTYPE_ARP = 0x0806
RPC_DATAGRAM = 7

_xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
_xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t]
_xxh3.restype = ctypes.c_uint64


def mac(host):
    return bytes.fromhex(DATA.mac(host).replace(":", ""))


def ip_address(host):
    return socket.inet_aton(DATA.ip(host))


def ethernet(body, kind=ETHERTYPE_IP):
    """From the clients' host to node 1, as are the packets below."""
    return mac(1) + mac(CLIENTS) + struct.pack("!H", kind) + body


def ipv4(body, protocol=socket.IPPROTO_UDP, fragment=0, to=1, checksum_error=0):
    header = struct.pack("!BBHHHBBH4s4s", 0x45, 0, 20 + len(body), 0, fragment, 64, protocol, 0,
                         ip_address(CLIENTS), ip_address(to))
    checksum = -sum(struct.unpack("!10H", header)) % 0xFFFF ^ checksum_error
    return ethernet(header[:10] + struct.pack("!H", checksum) + header[12:] + body)


def udp(payload, port=DATA.service_port, **ip_fields):
    return ipv4(struct.pack("!HHHH", 50000, port, 8 + len(payload), 0) + payload, **ip_fields)


def rpc(payload=b"", kind=RPC_DATAGRAM, version=1, cluster=b"local", link=0, sequence=0):
    header = struct.pack("<2sBBHBQQQ20x", b"SC", version, kind, 59 + len(payload), 0,
                         _xxh3(cluster, len(cluster)), link, sequence)
    return header + payload + struct.pack("<Q", _xxh3(header + payload, len(header + payload)))


def open_link():
    """A socket that sends whole frames on the clients' data interface."""
    link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    link.bind((DATA.interface, 0))
    return link
