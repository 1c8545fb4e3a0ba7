"""Starts the code server so that each run's container gets its HEALTHARCHIVE_* settings.

Dagster passes on only the variables that it is given by name.
"""

import json
import os

context = json.loads(os.environ["DAGSTER_CONTAINER_CONTEXT"])
# Names only: the context is stored with each run, and the values include secrets.
prefixes = ("HEALTHARCHIVE_", "AWS_", "DAGSTER_HOME", "SSL_CERT_FILE")
context["docker"]["env_vars"] = [
    name for name in os.environ if name.startswith(prefixes) or name.lower().endswith("_proxy")
]
os.environ["DAGSTER_CONTAINER_CONTEXT"] = json.dumps(context)
options = (
    "--host 0.0.0.0 --port 4000 -m healtharchive_assets.definitions --location-name healtharchive"
)
os.execvp("dagster", ["dagster", "code-server", "start", *options.split()])
