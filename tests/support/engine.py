"""The Docker engine, and the images that `.ci/images` builds on it."""

import docker

from resources.crawlers.containers import engine_obstacle
from tests.support import parts

IMAGE = "healtharchive:test"


def client(*images):
    parts.need(engine_obstacle() is None, "no Docker engine answers")
    connected = docker.from_env(timeout=300)
    for image in images:
        parts.need(connected.images.list(image), f"there is no image {image}; run .ci/images")
    return connected
