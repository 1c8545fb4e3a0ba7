"""This process's search metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

PREFIX = "healtharchive_"
_MODES = ("relevance_fts", "relevance_fuzzy", "boolean", "url", "newest")
_ERROR_TYPES = ("server", "client", "timeout", "unknown")


class SearchMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        name = f"{PREFIX}search"
        self._requests = Counter(f"{name}_requests", "Searches.", registry=registry)
        self._errors = Counter(f"{name}_errors", "Searches that failed.", registry=registry)
        self._by_type = Gauge(
            f"{name}_errors_by_type", "Failed searches.", ["type"], registry=registry
        )
        self._modes = Counter(f"{name}_mode", "Searches by kind.", ["mode"], registry=registry)
        buckets = (0.05, 0.1, 0.3, 1, 3)
        self._seconds = Histogram(
            f"{name}_duration_seconds", "Search time.", buckets=buckets, registry=registry
        )
        self._longest = 0.0
        slowest = Gauge(f"{name}_duration_seconds_max", "The slowest search.", registry=registry)
        slowest.set_function(lambda: self._longest)
        for mode in _MODES:
            self._modes.labels(mode)
        for kind in _ERROR_TYPES:
            self._by_type.labels(kind)

    def observe(self, status: int, seconds: float) -> None:
        self._requests.inc()
        self._seconds.observe(seconds)
        self._longest = max(self._longest, seconds)
        if status >= 400:
            self._errors.inc()
            self._by_type.labels(
                "timeout" if status == 503 else "server" if status >= 500 else "client"
            ).inc()

    def count_mode(self, mode: str) -> None:
        self._modes.labels(mode).inc()
