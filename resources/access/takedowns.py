"""Adding lines to the blocklist, removing them, and counting what each one matches."""

from dataclasses import dataclass

from resources.access import blocklist
from resources.access.blocklist import MAX_PATTERNS, Blocklist, is_rule
from resources.access.rules import BadLineError, Rule, read_rule
from resources.archive import Archive
from resources.errors import NotFoundError, UserError
from resources.ledger.claims import claim
from resources.storage.files import read_user_text, write_atomically


@dataclass(frozen=True)
class Takedown:
    line: int
    text: str
    captures: int


def listing(archive: Archive) -> list[Takedown]:
    """The lines in force: those of the file, unless it is broken or missing."""
    current = blocklist.in_force(archive)
    lines = current.patterns if current.fault else _lines(archive)
    return _counted(archive, {n: line for n, line in enumerate(lines, 1) if is_rule(line)})


def add(archive: Archive, typed: list[str], reason: str | None = None) -> list[Takedown]:
    wanted = {_require_rule(text): text.strip() for text in typed}
    note = f"\t{' '.join(reason.split())}" if reason else ""
    with claim(archive.ledger, "blocklist.txt", wait_seconds=30):
        lines = _lines(archive)
        listed = set(map(_rule_of, lines))
        lines += [text + note for rule, text in wanted.items() if rule not in listed]
        _save(archive, lines)
    return _counted(archive, {n: x for n, x in enumerate(lines, 1) if _rule_of(x) in wanted})


def remove(archive: Archive, typed: list[str]) -> list[Takedown]:
    """Each is a line's number, its text, or another spelling of its URL."""
    with claim(archive.ledger, "blocklist.txt", wait_seconds=30):
        numbered = dict(enumerate(_lines(archive), 1))
        removed: dict[int, str] = {}
        for text in typed:
            found = {n: line for n, line in numbered.items() if _is_named(text, n, line)}
            if not found:
                raise NotFoundError(
                    f"No line of the blocklist is {text!r}. `healtharchive takedown list` shows them."
                )
            removed |= found
        _save(archive, [line for number, line in numbered.items() if number not in removed])
    return _counted(archive, removed)


def _is_named(text: str, number: int, line: str) -> bool:
    if not is_rule(line):
        return False
    rule = _rule_of(line)
    return text.strip() in (str(number), line.strip()) or (bool(rule) and rule == _rule_of(text))


def _require_rule(text: str) -> Rule:
    try:
        if not is_rule(text) or len(text.strip().splitlines()) > 1:
            raise BadLineError("is not one URL or pattern")
        return read_rule(text.strip())
    except BadLineError as fault:
        raise UserError(f"{text!r} {fault}. Nothing was added.") from None


def _rule_of(line: str) -> Rule | None:
    try:
        return read_rule(line.strip()) if is_rule(line) else None
    except BadLineError:
        return None


def _lines(archive: Archive) -> list[str]:
    if not archive.blocklist_path.exists():
        return list(blocklist.in_force(archive).patterns)
    text = read_user_text(archive.blocklist_path).rstrip("\n")
    return text.split("\n") if text else []


def _save(archive: Archive, lines: list[str]) -> None:
    if sum(map(is_rule, lines)) > MAX_PATTERNS:
        raise UserError(f"The blocklist holds {MAX_PATTERNS:,} lines at most. Combine some.")
    write_atomically(archive.blocklist_path, "".join(f"{line}\n" for line in lines))
    if fault := blocklist.in_force(archive).fault:
        raise UserError(f"Saved, but not yet in force. {fault}")


def _counted(archive: Archive, lines: dict[int, str]) -> list[Takedown]:
    """One pass over the lake finds what any line blocks; each line is then tried on those alone."""
    everything = Blocklist(tuple(lines.values())).blocked_captures_sql()
    with archive.lake.current().cursor() as cursor:
        cursor.execute(f"CREATE TEMP TABLE blocked AS {everything}")
        for table in ("captures", "revisits"):
            rows = f"FROM {table} SEMI JOIN blocked ON id = capture_id"
            cursor.execute(f"CREATE TEMP TABLE {table} AS {rows}")
        counted = []
        for number, line in lines.items():
            query = f"SELECT count(DISTINCT id) FROM ({Blocklist((line,)).blocked_captures_sql()})"
            counted.append(Takedown(number, line.strip(), cursor.execute(query).fetchall()[0][0]))
    return counted
