"""`healtharchive verify` against `sha256sum`, on the same files."""

import random

from tests.bench.measuring import Figure, measured
from tests.support.chain import COMMAND, environment, load_files, new_archive
from tests.support.warcs import response


def run(folder, scale):
    archive, chance = new_archive(folder / "root"), random.Random(1)
    for number in range(8):
        film = chance.randbytes(int(2**23 * scale))
        with (folder / f"{number}.warc").open("wb") as file:
            file.writelines(
                response(f"http://a.ca/{number}/{n}", film, kind="video/mp4") for n in range(32)
            )
    load_files(archive, folder.glob("*.warc"))
    files = [path for path in (archive.root / "warcs").rglob("*") if path.is_file()]
    theirs = measured(["sha256sum", *files]).wall_seconds
    ours = measured([COMMAND, "verify"], env=environment(archive.root)).wall_seconds
    yield Figure("verify, MB a second", sum(path.stat().st_size for path in files) / 2**20 / ours)
    yield Figure("its time, over sha256sum's", ours / theirs, at_most=1.5)
