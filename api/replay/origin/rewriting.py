"""Rewriting for a site that has a host of its own, where only a URL that names a host must change."""

import re
from dataclasses import dataclass, field
from typing import Any

from api.replay import shim
from api.replay.origin import hosts
from api.replay.origin.hosts import ReplayOrigin
from api.replay.rewriting import Rewriter

# A page's script cannot hash a long host's name in time, so it asks for this and the URL.
DETOUR = f"/{shim.FOLDER}/to/"
_NAMES_A_HOST = re.compile(r"[\0- ]*(?:[a-z][a-z\t\n]*:|[/\\][\t\n]*[/\\])", re.I)


@dataclass(kw_only=True)
class SiteRewriter(Rewriter):
    """Its `prefix` is the scope."""

    origin: ReplayOrigin
    _labels: dict[str, str] = field(default_factory=dict)

    def place(self, target: str, modifier: str = "") -> str:
        site = hosts.site_of(target)
        if site not in self._labels:
            self._labels[site] = hosts.label_of(self.prefix, site)
        return self.origin.at(self._labels[site]) + target[target.index("/", 8) :]

    def url(self, written: str, modifier: str = "") -> str:
        return super().url(written, modifier) if _NAMES_A_HOST.match(written) else written

    def shim_settings(self) -> dict[str, Any]:
        script = self.place(f"{hosts.site_of(self._page)}/{shim.FOLDER}/{shim.NAME}")
        hashed = f"{self.prefix}-x-"
        return {
            "url": self._page,
            "scope": self.prefix,
            "domain": self.origin.domain,
            "detour": DETOUR,
            "script": script,
            "names": {name: site for site, name in self._labels.items() if name.startswith(hashed)},
            **self.told,
        }
