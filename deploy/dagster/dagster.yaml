# The instance of compose.yaml: PostgreSQL, and a container for each run.
storage:
  postgres:
    postgres_url:
      env: HEALTHARCHIVE_DATABASE_URL

local_artifact_storage:
  module: dagster.core.storage.root
  class: LocalArtifactStorage
  config:
    base_dir: /archive/dagster

# The code server supplies the image, network, volumes and environment.
run_launcher:
  module: dagster_docker
  class: DockerRunLauncher
  config: {}

telemetry:
  enabled: false
nux:
  enabled: false

# Retrying a crashed run keeps its backfill alive. An asset's own failure is retried by a sensor,
# with back-off.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  # Longer than a crawler's grace, so that Terminate lets it save its state.
  cancel_timeout_seconds: 660
  free_slots_after_run_end_seconds: 30

concurrency:
  runs:
    max_concurrent_runs: 6
  pools:
    default_limit: 3
    granularity: run

# Stages log through Dagster's event log. Capturing their streams too would garble progress bars.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 2
