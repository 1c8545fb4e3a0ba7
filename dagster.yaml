# Read by `dagster dev` in this folder, which would otherwise forget every run when it stops.
# The instance's settings are in the archive root, copied from healtharchive_assets/dagster.yaml.
instance_class:
  module: healtharchive_assets.cli.instance
  class: ArchiveInstance
