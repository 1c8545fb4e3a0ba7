-- The events whose two captures differ in anything, with what Python needs to learn from each.
WITH compared AS (
    SELECT *, row_number() OVER (PARTITION BY hostname, from_version, version ORDER BY id) = 1 AS teaches
    FROM events WHERE state = 'ok' AND from_id IS NOT NULL
), counted AS (
    SELECT *, count(*) FILTER (teaches) OVER (PARTITION BY hostname) AS siblings,
        count(*) FILTER (teaches) OVER (PARTITION BY hostname, language) AS siblings_in_language
    FROM compared
)
SELECT id, from_id, from_year, page, coalesce(moved_from, page) AS from_page, hostname AS host,
    coalesce(language, '') AS language, needs_diff, as_served, teaches, siblings, siblings_in_language,
    needs_diff AND teaches AND row_number() OVER (
        PARTITION BY hostname, needs_diff AND teaches ORDER BY md5(page), id
    ) <= $sample AS is_sampled
FROM counted WHERE needs_diff OR (other_menus AND siblings >= $siblings)
