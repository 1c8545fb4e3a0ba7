"""A probe's trials in words."""

from collections.abc import Iterator

from healtharchive_assets.crawl.probing import Trial
from resources.catalogue.model import Source
from resources.crawlers import landings
from resources.text.plain_text import counted


def describe_trial(trial: Trial) -> Iterator[str]:
    if trial.obstacle:
        yield f"{trial.backend}: cannot run here: {trial.obstacle}."
        return
    ending = ", before its time ran out" if trial.ran_out_of_time else ""
    yield f"{trial.backend}, in {trial.place}: {counted(trial.captured, 'page')} fetched{ending}."
    for seed, outcome in trial.seeds.items():
        onward = f", to {trial.landings[seed]}" if seed in trial.landings else ""
        yield _line("Seed", f"{seed}: {outcome}{onward}")
    refusals = [f"{reason} ({counted(n, 'page')})" for reason, n in trial.refusals.items()]
    yield _line("Blocks", "; ".join(refusals) or ("none" if trial.captured else "unknown"))
    if not trial.captured and not refusals and trial.last_words:
        yield _line("It said", trial.last_words)


def describe_site(source: Source, trials: list[Trial]) -> Iterator[str]:
    """Each line is from whichever backend saw most."""
    working = [trial for trial in trials if trial.captured]
    yield "The site:"
    yield _line("robots.txt", _robots(source, trials))
    if not working:
        return
    landed = {seed: landing for trial in working for seed, landing in trial.landings.items()}
    moves = [
        (source.scope.refusal(seed) and landings.describe(seed, to)) or f"{seed} leads to {to}"
        for seed, to in landed.items()
    ]
    yield _line("Redirects", "; ".join(moves) or "none from the seeds")
    yield _line("Sitemaps", _sitemaps(max(working, key=lambda trial: trial.listed)))
    yield _line("Scripted", _scripted(working))
    pages = max(trial.known_pages for trial in working)
    times = (f"{_duration(t.seconds_for(pages, source.crawl))} by {t.backend}" for t in working)
    yield _line("Duration", f"at least {', '.join(times)}, for the {counted(pages, 'page')} known")
    by_browser = next((trial for trial in working if trial.backend != "http"), working[0])
    best = by_browser if any(trial.scripted for trial in working) else working[0]
    slow = [t.backend for t in trials if t.ran_out_of_time and not (t.captured or t.refusals)]
    doubt = f"; {' and '.join(slow)} had too little time to judge" if slow else ""
    yield _line("Backend", f"{best.backend} will do{doubt}")


def _line(label: str, text: str) -> str:
    return f"  {label + ':':<12}{text}"


def _robots(source: Source, trials: list[Trial]) -> str:
    seen = max(trials, key=lambda t: (200 in t.robots_status.values(), len(t.robots_status)))
    if not seen.robots_status:
        return "no answer"
    if worst := max((s for s in seen.robots_status.values() if s != 200), default=None):
        if worst == 429 or worst >= 500:
            return f"answers HTTP {worst}; nothing is fetched until it can be read"
        if 200 not in seen.robots_status.values():
            return f"none (HTTP {worst}), so everything is allowed"
    forbidden = max(trial.forbidden for trial in trials)
    is_slowed = seen.delay_seconds > source.crawl.delay_seconds
    pace = f", and asks for {seen.delay_seconds:g} s between requests" if is_slowed else ""
    return f"forbids {forbidden:,} of the pages met{pace}"


def _sitemaps(trial: Trial) -> str:
    unread = f"; {trial.unread_sitemaps:,} more not read in time" if trial.unread_sitemaps else ""
    if not trial.sitemaps:
        return f"none found{unread}"
    return (
        f"{counted(trial.listed, 'page')} in scope, in {counted(trial.sitemaps, 'sitemap')}{unread}"
    )


def _scripted(working: list[Trial]) -> str:
    seen = max(working, key=lambda trial: (len(trial.scripted), trial.captured))
    example = f", such as {seen.scripted[0]}" if seen.scripted else ""
    return f"{len(seen.scripted)} of {counted(seen.captured, 'page')} tried{example}"


def _duration(seconds: float) -> str:
    for unit, size in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return counted(round(seconds / size), unit)
    return counted(max(round(seconds), 1), "second")
