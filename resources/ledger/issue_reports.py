"""Reports from visitors: a broken snapshot, a takedown request, and so on."""

from typing import Any

import sqlalchemy as sa

from resources.errors import NotFoundError
from resources.ledger.database import Ledger, next_number, now
from resources.ledger.schema import issue_reports

NEW = "new"


def add(ledger: Ledger, report: dict[str, Any]) -> int:
    # PostgreSQL cannot store a NUL.
    row = {k: v.replace("\0", "").strip() if isinstance(v, str) else v for k, v in report.items()}
    with ledger.writing() as connection:
        number = next_number(connection, "reports")
        connection.execute(
            issue_reports.insert().values(**row, id=number, status=NEW, created_at=now())
        )
    return number


def listing(
    ledger: Ledger, limit: int, offset: int, **equal: str | None
) -> tuple[int, list[dict[str, Any]]]:
    tests = [issue_reports.c[name] == value for name, value in equal.items() if value]
    [total] = ledger.values(sa.select(sa.func.count()).select_from(issue_reports).where(*tests))
    newest = issue_reports.select().where(*tests).order_by(issue_reports.c.id.desc())
    return total, ledger.rows(newest.limit(limit).offset(offset))


def get(ledger: Ledger, report_id: int) -> dict[str, Any]:
    for row in ledger.rows(issue_reports.select().where(issue_reports.c.id == report_id)):
        return row
    raise NotFoundError("Report not found")
