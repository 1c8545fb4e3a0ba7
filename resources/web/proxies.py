"""The proxy that the environment names for a URL."""

from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit
from urllib.request import getproxies_environment, proxy_bypass_environment  # type: ignore[attr-defined]


class Proxies:
    """`HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`, in either case."""

    def __init__(self) -> None:
        self._named = getproxies_environment()
        self.by_scheme = {
            scheme: proxy if "://" in proxy else f"http://{proxy}"
            for scheme in ("http", "https")
            if (proxy := self._named.get(scheme) or self._named.get("all"))
        }
        self.bypassed = self._named.get("no", "").replace(",", " ").split()

    def for_url(self, url: str) -> str | None:
        proxy = self.by_scheme.get(url.partition(":")[0])
        if proxy is None or proxy_bypass_environment(urlsplit(url).netloc, self._named):
            return None
        return None if self._in_bypassed_network(urlsplit(url).hostname or "") else proxy

    def _in_bypassed_network(self, host: str) -> bool:
        for entry in self.bypassed:
            with suppress(ValueError):
                if ip_address(host) in ip_network(entry, strict=False):
                    return True
        return False
