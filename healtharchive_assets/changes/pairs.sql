-- The events whose two captures differ in anything, and a sample of each host's to learn from.
WITH compared AS (
    SELECT *, row_number() OVER (PARTITION BY hostname, from_version, version ORDER BY id) = 1 AS teaches
    FROM events WHERE state = 'ok' AND from_id IS NOT NULL
), counted AS (
    SELECT *, count(*) FILTER (teaches) OVER (PARTITION BY hostname) AS siblings,
        count(*) FILTER (teaches) OVER (PARTITION BY hostname, language) AS siblings_in_language,
        bool_or(needs_diff) OVER (PARTITION BY hostname) AS has_edits,
        row_number() OVER (PARTITION BY hostname, teaches ORDER BY hash(page), id) AS draw
    FROM compared
)
SELECT id, from_id, from_year, page, coalesce(moved_from, page) AS from_page, hostname AS host,
    coalesce(language, '') AS language, needs_diff, as_served, teaches, siblings, siblings_in_language,
    teaches AND has_edits AND draw <= $sample AS is_sampled
FROM counted WHERE needs_diff OR (siblings >= $siblings AND (other_menus OR is_sampled))
