"""Our own Docker image: building it from the code that is running, and finding it again."""

import hashlib
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import files
from pathlib import Path

import docker

from resources.crawlers.containers import ENGINE_ERRORS, engine_obstacle
from resources.errors import UserError

BROWSER_LABEL = "ca.healtharchive.browser"
_PACKAGES = ("api", "healtharchive_assets", "resources", "sensors")
_CODE = Path(__file__).parents[2]
# An installed package carries these beside its metadata; see pyproject.toml.
_RECIPE = (
    "pyproject.toml",
    "constraints.txt",
    "README.md",
    "docs/data-dictionary.md",
    "deploy/Dockerfile",
    "deploy/dagster",
)


@cache
def own_tag() -> str:
    """It names the code, because a crawler of other code may write another frontier."""
    digest = hashlib.sha256()
    for name, path in _code_files().items():
        digest.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return f"healtharchive:{digest.hexdigest()[:12]}"


def find_own_image() -> str | None:
    """Only on this machine's engine, since the work folder has to be mounted."""
    try:
        client = docker.from_env(timeout=10)
        if client.api.base_url == "http+docker://localhost" and client.api.images("healtharchive"):
            return own_tag() if client.api.images(own_tag()) else None
    except ENGINE_ERRORS:
        pass
    return None


def has_browser(image: str) -> bool:
    return BROWSER_LABEL in docker.from_env(timeout=10).images.get(image).labels


def build_image(
    tag: str, base: str | None, wheels: Path | None, say: Callable[[str], None]
) -> None:
    """With `wheels`, the build has no network and installs from that folder alone."""
    if obstacle := engine_obstacle():
        raise UserError(
            f"The image cannot be built: {obstacle}. Start Docker, or crawl without it."
        )
    arguments = ({"BASE": base} if base else {}) | ({"PIP_OPTIONS": "--no-index"} if wheels else {})
    with tempfile.TemporaryFile() as context:
        with tarfile.open(fileobj=context, mode="w", dereference=True) as packed:
            _pack(packed, wheels)
        context.seek(0)
        steps = docker.from_env(timeout=3600).api.build(
            fileobj=context,
            custom_context=True,
            dockerfile="deploy/Dockerfile",
            tag=tag,
            buildargs=arguments,
            network_mode="none" if wheels else None,
            rm=True,
            forcerm=True,
            decode=True,
        )
        for step in steps:
            if "error" in step:
                raise UserError(
                    f"The image could not be built: {step['error'].strip()}. Check the network, or "
                    "give --base and --wheels."
                )
            if line := step.get("stream", "").strip():
                say(line)


def _pack(packed: tarfile.TarFile, wheels: Path | None) -> None:
    recipe = _recipe_folder()
    for name in _RECIPE:
        packed.add(recipe / name, name, filter=lambda x: None if "__pycache__" in x.name else x)
    for name, path in _code_files().items():
        packed.add(path, name)
    packed.add(wheels or recipe / "deploy", "deploy/wheels", recursive=bool(wheels))


def _code_files() -> dict[str, Path]:
    found = (path for package in _PACKAGES for path in sorted((_CODE / package).rglob("*")))
    return {
        path.relative_to(_CODE).as_posix(): path
        for path in found
        if path.is_file() and path.suffix != ".pyc" and not path.name.startswith(".")
    }


def _recipe_folder() -> Path:
    if (_CODE / "deploy/Dockerfile").exists():
        return _CODE
    for file in files("healtharchive") or []:
        if file.parts[-2:] == ("extra_metadata", "pyproject.toml"):
            return Path(file.locate()).parent
    raise UserError("This installation lacks the image's recipe. Install HealthArchive again.")
