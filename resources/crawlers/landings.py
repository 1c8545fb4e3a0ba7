"""The scope of seeds that redirect: the place where they land, and no more of a large site."""

import re

from resources.catalogue.model import OUT_OF_SCOPE, Scope
from resources.web import urls

# What sites add to an address on the way to its own front page.
_FRONT_DOOR = re.compile(
    r"(?:(?:[a-z]{1,2}(?:[-_][a-z]{2})?|eng|fra|english|french|francais|pages|web|site|portal|cms"
    r"|wiki|(?:index|default|home|homepage|accueil|main|welcome|bienvenue|start|splash)(?:[-_]\w+)?"
    r")(?:/|$))*",
    re.I,
).fullmatch


def scope_of(declared: Scope, seeds: list[str], landings: dict[str, str]) -> Scope:
    """The declared scope, widened for each seed that lies outside it."""
    prefixes, include = list(declared.prefixes), list(declared.include)
    for seed in dict.fromkeys(seeds):
        if declared.refusal(seed) != OUT_OF_SCOPE:
            continue
        if seed in landings:
            include.append(f"^{re.escape(seed)}$")
            area = area_of(seed, landings[seed])
            if area.endswith("/"):
                prefixes.append(area)
            else:
                include.append(f"^{re.escape(area)}(?:[/?.]|$)")
        elif seed not in landings.values():
            prefixes.append(urls.folder_of(seed))
    return Scope(prefixes=list(dict.fromkeys(prefixes)), include=include, exclude=declared.exclude)


def area_of(seed: str, landing: str) -> str:
    """A folder, or a page that stands for one, as `/clinic` does."""
    path = landing.partition("?")[0]
    if path == seed + "/":
        return path
    origin, name = urls.origin_of(landing), path.rpartition("/")[2]
    area = urls.folder_of(path) if "." in name else path
    folder = origin + urls.folder_of(seed).removeprefix(urls.origin_of(seed))
    if area.startswith(folder) and (folder != origin + "/" or _FRONT_DOOR(area[len(folder) :])):
        return folder
    return urls.folder_of(area) if _FRONT_DOOR(name) else area


def describe(seed: str, landing: str) -> str | None:
    """What to tell the operator, if the crawl is not of the place that they named."""
    area, folder = area_of(seed, landing), urls.folder_of(seed)
    if area in urls.host_variants(folder) or area in urls.host_variants(seed + "/"):
        return None
    return f"the seed {seed} leads to {landing}, so only {area} is crawled"
