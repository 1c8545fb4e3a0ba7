"""Every setting, declared once. Each is read from `HEALTHARCHIVE_<NAME>`."""

from pathlib import Path
from typing import Annotated

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from resources.errors import UserError

PREFIX = "HEALTHARCHIVE_"


def _split_commas(value: object) -> object:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return value


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]

FRONTEND_ORIGINS = [
    "https://healtharchive.ca",
    "https://www.healtharchive.ca",
    "https://replay.healtharchive.ca",
    "http://localhost:3000",
    "http://localhost:5173",
    "http://localhost:8090",
    "http://127.0.0.1:8090",
]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    archive_root: Path = Field(
        default_factory=lambda: user_data_path("healtharchive"),
        description="The folder that holds the whole archive. Default: your data folder.",
    )
    database_url: str | None = Field(
        None, description="PostgreSQL URL of the ledger. Default: `ledger.sqlite` in the root."
    )
    log_level: str = Field(
        "WARNING",
        pattern="(?i)^(debug|info|warning|error|critical)$",
        description="`INFO` or `DEBUG` shows Dagster's own log in the terminal.",
    )
    ingest_workers: int = Field(
        0, ge=0, description="Processes that read WARCs. 0 is one for each core."
    )
    record_cpu_seconds: float = Field(
        60, gt=0, description="A record that takes longer to read is refused."
    )
    ocr_seconds: float = Field(
        1800,
        ge=0,
        description="Time for recognising scans each time that a shard is read. 0: none.",
    )
    query_memory_mb: int = Field(
        800, ge=100, description="Memory that DuckDB uses before it spills to `work/`."
    )
    lake_retention_hours: float = Field(
        12, ge=0, description="How long a catalogue that is held open can read superseded files."
    )
    lease_seconds: float = Field(
        90, ge=2, description="How long a silent process on another machine keeps its locks."
    )

    campaigns_enabled: bool = Field(
        False, description="Lets the daemon crawl government sites without being asked."
    )
    dagster_url: str | None = Field(
        None, description="The Dagster UI to reload when a shard opens. Default: that of `up`."
    )
    executor: str = Field(
        "in-process",
        pattern="^(in-process|celery)$",
        description="`celery` sends the daemon's steps to Celery workers.",
    )
    celery_broker_url: str | None = Field(
        None, description="Celery's broker and result store, such as `redis://host`."
    )
    sensor_interval_seconds: int = Field(30, ge=1, description="Time between sensor checks.")
    retry_limit: int = Field(5, ge=0, description="Retries of a failed shard before it gives up.")
    retry_backoff_seconds: float = Field(
        300, ge=0, description="Wait before a shard's first retry. It doubles each time."
    )
    notify_urls: CommaList = Field([], description="Apprise URLs that receive notifications.")
    min_free_disk_mb: int = Field(1024, ge=0, description="A crawl pauses below this free space.")
    rotate_command: str | None = Field(
        None, description="Run before a crawl restarts, for example to change VPN exit."
    )
    crawler_image: str | None = Field(
        None,
        description="Our crawlers' image, or `none`. Default: one built from this code, if any.",
    )
    browsertrix_image: str = Field(
        "webrecorder/browsertrix-crawler:1.14.1", description="Image of the `browsertrix` backend."
    )
    zimit_image: str = Field(
        "ghcr.io/openzim/zimit:3.1.2", description="Image of the `zimit` backend."
    )
    pull_images: bool = Field(True, description="Pulls a crawler image that Docker lacks.")
    container_memory_mb: int = Field(4096, ge=64, description="Memory limit of a crawl container.")
    container_cpus: float = Field(1.5, gt=0, description="CPU limit of a crawl container.")
    container_network: str | None = Field(
        None, description="Docker network of crawls. Default: `host` for loopback sites."
    )
    host_archive_root: Path | None = Field(
        None, description="The root as the Docker host sees it, when we run in a container."
    )
    chromium_path: str | None = Field(
        None, description="The `browser` backend's Chromium. Default: the one on `PATH`."
    )
    review_failed_share: float = Field(
        0.05, ge=0, le=1, description="A shard needs review when more of its pages failed."
    )
    review_fall_share: float = Field(
        0.2, ge=0, le=1, description="An edition needs review when it shrinks by more than this."
    )
    excessive_captures: int = Field(
        1000, ge=1, description="A URL with more captures is left out of pywb's indexes."
    )

    history_cdx_url: str = Field(
        "https://web.archive.org/cdx/search/cdx",
        description="The CDX API of the archive that past editions come from.",
    )
    history_replay_url: str = Field(
        "https://web.archive.org/web/{timestamp}id_/{url}",
        description="That archive's raw replay, as a template with `{timestamp}` and `{url}`.",
    )
    history_index_per_minute: float = Field(
        24, gt=0, description="Requests a minute to that archive's CDX API."
    )
    history_replay_per_minute: float = Field(
        480, gt=0, description="Requests a minute to that archive's replay."
    )

    replicas: CommaList = Field([], description="Folders or fsspec URLs that hold copies.")
    audit_budget_mb: int = Field(51200, ge=1, description="Bytes that the nightly audit reads.")

    env: str = Field(
        "development",
        description="Any but `development`, `dev`, `local` or `test` demands an admin token.",
    )
    admin_token: str | None = Field(None, description="Opens the admin routes and `/metrics`.")
    cors_origins: CommaList = Field(
        FRONTEND_ORIGINS, description="Origins that may call the API. Default: the frontend's."
    )
    public_site_url: str = Field(
        "https://healtharchive.ca", description="The frontend, for links in feeds and exports."
    )
    public_api_url: str | None = Field(
        None, description="This API as visitors reach it. Default: taken from each request."
    )
    replay_base_url: str | None = Field(
        None, description="A pywb for `browseUrl` to point to. Default: our own replay."
    )
    replay_origin: str | None = Field(
        None,
        pattern=r"(?i)^(none|https://[a-z0-9-]+(\.[a-z0-9-]+)+(:\d+)?/?"
        r"|http://([a-z0-9-]+\.)+localhost(:\d+)?/?)$",
        description="Archived sites get host names under it, or `none`. Default: `replay.localhost`.",
    )
    hsts_enabled: bool = Field(True, description="Sends `Strict-Transport-Security`.")
    change_tracking_enabled: bool = Field(True, description="Serves change feeds and diffs.")
    exports_enabled: bool = Field(True, description="Serves `/api/exports/*`.")
    usage_metrics_enabled: bool = Field(True, description="Counts requests by day, with no names.")
    compare_live_enabled: bool = Field(True, description="Serves `compare-live`.")
    query_timeout_seconds: float = Field(6, gt=0, description="Longest that an API query may run.")
    search_rate_limit: int = Field(6000, ge=0, description="Searches a minute per address; 0: any.")
    export_rate_limit: int = Field(60, ge=0, description="Exports a minute per address; 0: any.")
    report_rate_limit: int = Field(
        30, ge=0, description="Reports, and capture requests, a minute per address; 0: any."
    )

    max_dataset_files: int = Field(
        200, ge=1, description="Most files in one data set, or videos in one playlist."
    )
    max_dataset_bytes: int = Field(
        64 * 2**30, ge=1, description="Largest data set, playlist or file."
    )
    platform_origins: CommaList = Field(
        [], description="Further data platforms, each as `zenodo=https://host`."
    )
    archiveorg_access_key: str | None = Field(None, description="For `capture --upload`.")
    archiveorg_secret_key: str | None = Field(None, description="For `capture --upload`.")
    archiveorg_upload_url: str = Field(
        "https://s3.us.archive.org", description="Where `capture --upload` sends files."
    )

    @field_validator("archive_root")
    @classmethod
    def _absolute(cls, root: Path) -> Path:
        return root.expanduser().resolve()


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = PREFIX + str(first["loc"][0]).upper()
        raise UserError(
            f"{name}={first['input']!r} is not valid: {first['msg']}. Correct or unset it."
        ) from None
