load_from:
  - python_module:
      module_name: healtharchive_assets.definitions
      location_name: healtharchive
