"""The yearly campaign, each source's own extra crawls, and the nightly audit."""

import dagster as dg

from resources.campaign.code_location import Shape

_RUNNING = dg.DefaultScheduleStatus.RUNNING


@dg.schedule(
    cron_schedule="5 0 1 1 *",
    job_name="open_edition_job",
    execution_timezone="UTC",
    default_status=_RUNNING,
)
def annual_editions(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
    """Opens every enabled source's edition on 1 January."""
    year = context.scheduled_execution_time.year
    config = {"year": year, "requested": False, "scheduled": True}
    return dg.RunRequest(
        run_key=str(year), run_config={"ops": {"open_editions": {"config": config}}}
    )


def _extra_crawls(code: str, cron: str) -> dg.ScheduleDefinition:
    def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        config = {"source": code, "year": context.scheduled_execution_time.year, "scheduled": True}
        return dg.RunRequest(run_config={"ops": {"open_extra_crawl": {"config": config}}})

    return dg.ScheduleDefinition(
        f"extra_crawls_of_{code.replace('-', '_')}",
        cron_schedule=cron,
        job_name="extra_crawl_job",
        execution_fn=request,
        execution_timezone="UTC",
        default_status=_RUNNING,
    )


def build_schedules(shape: Shape) -> list[dg.ScheduleDefinition]:
    audit = dg.ScheduleDefinition(
        "nightly_audit",
        cron_schedule="30 3 * * *",
        job_name="audit_job",
        execution_timezone="UTC",
        default_status=_RUNNING,
    )
    return [annual_editions, audit, *(_extra_crawls(code, cron) for code, cron in shape.crons)]
