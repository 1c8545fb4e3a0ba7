"""Which network addresses a fetch may reach."""

import ipaddress
from typing import Literal

Reach = Literal["anywhere", "public", "loopback"]
_NAT64 = ipaddress.IPv6Network("64:ff9b::/96")


def is_public(address: str) -> bool:
    """Whether an IP address belongs to the open internet, however it is spelt."""
    try:
        parsed = ipaddress.ip_address(address.partition("%")[0])
    except ValueError:
        return False
    if isinstance(parsed, ipaddress.IPv6Address):
        carried = ipaddress.IPv4Address(int(parsed) % 2**32) if parsed in _NAT64 else None
        if inner := parsed.ipv4_mapped or parsed.sixtofour or carried:
            return is_public(str(inner))
        if parsed.teredo or parsed.is_site_local or parsed.is_reserved:
            return False
    return parsed.is_global and not parsed.is_multicast


def is_loopback(host: str) -> bool:
    """Judged by name alone, so that asking never touches the network."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def reach_of_site(*hosts: str) -> Reach:
    """A site on this machine is a test or a copy: its pages must not lead out to real ones."""
    return "loopback" if all(map(is_loopback, hosts)) else "anywhere"


def beyond_the_site(reach: Reach) -> Reach:
    return "loopback" if reach == "loopback" else "public"
