"""`healtharchive import` of one large file, against warcio with trafilatura, and against the floor."""

import shutil
import sys
import time

import trafilatura
from warcio.archiveiterator import ArchiveIterator

from tests.bench import corpus, editions
from tests.bench.measuring import Figure, growth, machine_pace, measured, seconds
from tests.support.chain import COMMAND, environment

FLOOR = """
import sys
from selectolax.lexbor import LexborHTMLParser
from warcio.archiveiterator import ArchiveIterator
for _ in range(int(sys.argv[2])):
    for record in ArchiveIterator(open(sys.argv[1], "rb")):
        LexborHTMLParser(record.content_stream().read())
"""
FLOOR_ROUNDS = 40


def usual_recipe(path):
    with path.open("rb") as file:
        for record in ArchiveIterator(file):
            trafilatura.extract(record.content_stream().read())


def run(folder, scale):
    few, small, large = 3 * len(corpus.templates()), int(25_000 * scale), int(250_000 * scale)
    sample = editions.write_edition(folder / "sample.warc.gz", few)

    def peer_ms():
        return 1000 * seconds(lambda: usual_recipe(sample), time.process_time) / few

    def imported(count, cores):
        path = folder / f"{count}.warc.gz"
        if not path.exists():
            editions.write_edition(path, count)
        shutil.rmtree(folder / "root", ignore_errors=True)
        command = [COMMAND, "import", path, "--source", "bench"]
        with machine_pace() as pace:
            return measured(command, cores, env=environment(folder / "root")), pace

    peers = [peer_ms()]
    (one, _), (two, small_pace) = imported(small, 1), imported(small, 2)
    later_path = editions.write_edition(folder / "later.warc.gz", small, editions.FIRST_YEAR + 1)
    command = [COMMAND, "import", later_path, "--source", "bench"]
    later = measured(command, 2, env=environment(folder / "root"))
    peers.append(peer_ms())
    floor = measured([sys.executable, "-c", FLOOR, sample, FLOOR_ROUNDS], 1)
    half = f'"$0" -c "$1" "$2" {FLOOR_ROUNDS // 2}'
    halves = measured(["sh", "-c", f"{half} & {half}; wait", sys.executable, FLOOR, sample], 2)
    floor_ms, floor_gain = (
        1000 * floor.cpu_seconds / few / FLOOR_ROUNDS,
        floor.wall_seconds / halves.wall_seconds,
    )
    yield Figure("floor (gunzip and a bare parse), CPU ms a page", floor_ms)
    yield Figure(f"import of {small:,} pages, CPU ms a page", 1000 * two.cpu_seconds / small)
    yield Figure("a later edition of them, CPU ms a page", 1000 * later.cpu_seconds / small)
    yield Figure(
        "times less CPU than the peer for the later edition",
        peers[-1] * small / 1000 / later.cpu_seconds,
        at_least=16,
    )
    yield Figure("the floor's gain on two cores", floor_gain)
    yield Figure(
        f"our gain on two cores at {small:,} pages",
        one.wall_seconds / two.wall_seconds,
        at_least=min(1.7, 0.9 * floor_gain),
    )
    big, large_pace = imported(large, 2)
    peers.append(peer_ms())
    ours_ms, peer = 1000 * big.cpu_seconds / large, sum(peers) / len(peers)
    yield Figure("warcio and trafilatura, CPU ms a page", peer)
    yield Figure(f"import of {large:,} pages, CPU ms a page", ours_ms)
    yield Figure(f"import of {large:,} pages, pages a second", large / big.wall_seconds)
    yield Figure(
        f"times less CPU than the peer at {small:,} pages",
        peer * small / 1000 / two.cpu_seconds,
        at_least=8,
    )
    yield Figure(f"times less CPU than the peer at {large:,} pages", peer / ours_ms, at_least=8)
    yield Figure("times the floor's CPU (the aim is 4)", ours_ms / floor_ms)
    yield from growth(two.wall_seconds, small_pace, big.wall_seconds, large_pace)
    yield Figure("peak MB of a reading worker", big.peak("worker"), at_most=1024)
    yield Figure("peak MB of the command itself", big.peak())
    for name in ("warcs", "lake/.store", "search", "collections", "reports"):
        size = sum(
            p.stat().st_size
            for p in (folder / "root" / name).rglob("*")
            if p.is_file() and not p.is_symlink()
        )
        yield Figure(f"KB a page in {name}", size / large / 1000)
    again = measured([COMMAND, "index-job", "--id", 1001], env=environment(folder / "root"))
    yield Figure("seconds to run it again", again.wall_seconds)
