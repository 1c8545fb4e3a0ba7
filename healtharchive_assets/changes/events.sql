-- Each snapshot of one edition, with what it is compared against and what kind of event it is.
-- `history` holds the source's snapshots up to that edition, in the order (year, time, id).
WITH steps AS (
    SELECT *,
        last_value(CASE WHEN state = 'ok' THEN id END IGNORE NULLS) OVER earlier AS baseline_id,
        last_value(CASE WHEN state IN ('ok', 'gone', 'redirect') THEN id END IGNORE NULLS)
            OVER earlier AS previous_id,
        min(year) OVER (PARTITION BY page, text_hash) AS same_text_since
    FROM history
    WINDOW earlier AS (
        PARTITION BY page ORDER BY year, captured, id
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
), latest AS (
    FROM steps WHERE state IN ('ok', 'gone', 'redirect')
    QUALIFY row_number() OVER (PARTITION BY page ORDER BY year DESC, captured DESC, id DESC) = 1
), rewritten AS (
    -- The last earlier edition in which each page had a text that it never had before.
    SELECT page, max(same_text_since) AS year FROM steps WHERE state = 'ok' AND year < $year
    GROUP BY ALL HAVING max(same_text_since) > min(year)
), departures AS (
    SELECT latest.page, latest.baseline_id, baseline.text_hash, latest.destination AS target
    FROM latest JOIN history baseline ON baseline.id = latest.baseline_id
    WHERE latest.state <> 'ok'
), arrivals AS (
    FROM steps WHERE year = $year AND state = 'ok' AND baseline_id IS NULL
), candidates AS (
    SELECT a.id, a.page, d.page AS origin, d.baseline_id, 1 AS way
    FROM arrivals a JOIN (
        FROM departures QUALIFY count(*) OVER (PARTITION BY text_hash) <= 20
    ) d ON d.text_hash = a.text_hash AND a.text_hash <> sha256('')
    UNION ALL
    -- Many pages that redirect to one place were retired, and it is none of them.
    SELECT a.id, a.page, d.page, d.baseline_id, 2
    FROM arrivals a JOIN (
        FROM departures QUALIFY count(DISTINCT text_hash) OVER (PARTITION BY target) = 1
    ) d ON d.target = a.page
    UNION ALL
    -- A site that went over to https, or to `www.`, and was not asked at its old address.
    SELECT a.id, a.page, d.page, d.id, 3
    FROM arrivals a JOIN (FROM latest WHERE state = 'ok' AND year < $year) d
        ON regexp_replace(d.page, '^https?://(www\.)?', '') = regexp_replace(a.page, '^https?://(www\.)?', '')
), moves AS (
    FROM candidates QUALIFY row_number() OVER (PARTITION BY id ORDER BY way, origin) = 1
), typed AS (
    SELECT s.*, moves.origin AS moved_from,
        CASE
            WHEN s.state = 'error' THEN 'error'
            WHEN s.state = 'detour' THEN 'unchanged'
            WHEN s.state = 'ok' AND moves.id IS NOT NULL THEN 'moved'
            WHEN s.state = 'ok' AND s.baseline_id IS NULL THEN 'new_page'
            WHEN s.state = 'ok' AND previous.state <> 'ok' THEN 'restored'
            WHEN s.state = 'ok' THEN 'unchanged'  -- until its diff says otherwise
            WHEN s.state = previous.state AND s.target IS NOT DISTINCT FROM previous.target
                THEN 'unchanged'
            WHEN s.state = 'redirect' AND previous.id IS NULL THEN 'new_page'
            WHEN s.state = 'redirect' OR went.page IS NOT NULL THEN 'moved'
            WHEN s.baseline_id IS NULL THEN 'error'
            ELSE 'removed'
        END AS change_type,
        CASE WHEN s.state = 'redirect' THEN s.target WHEN s.state = 'gone' THEN went.page END
            AS moved_to,
        CASE
            WHEN s.state IN ('gone', 'redirect') AND s.state = previous.state THEN previous.id
            WHEN s.state IN ('gone', 'redirect') THEN coalesce(s.baseline_id, previous.id)
            ELSE coalesce(s.baseline_id, moves.baseline_id)
        END AS from_id
    FROM steps s
    LEFT JOIN history previous ON previous.id = s.previous_id
    LEFT JOIN moves ON moves.id = s.id
    LEFT JOIN (SELECT origin, min(page) AS page FROM moves GROUP BY ALL) went ON went.origin = s.page
    WHERE s.year = $year
)
SELECT t.id, t.from_id, t.page, t.twin, t.change_type, t.state, t.reason, t.moved_from, t.moved_to,
    t.captured, f.captured AS from_captured, f.year AS from_year, t.same_text_since,
    CASE WHEN t.state = 'ok' THEN t.language ELSE coalesce(f.language, t.language) END AS language,
    regexp_extract(t.page, '^https?://(?:[^/@]*@)?\[?([^/\]]*?)\]?(?::\d+)?/', 1) AS hostname,
    -- Its twin was edited since this page last was, so the two now come back together.
    coalesce(rewritten.year > f.same_text_since, false) AS catches_up,
    CASE WHEN t.state = 'ok' THEN t.title ELSE coalesce(f.title, t.title) END AS title,
    coalesce(t.shown_date = f.shown_date, false) AS same_date,
    coalesce(t.state = 'ok' AND t.is_archived AND NOT f.is_archived, false) AS newly_archived,
    coalesce(t.state = 'ok' AND (t.is_archived <> f.is_archived OR t.blocks_hash <> f.blocks_hash), false)
        AS needs_diff,
    coalesce(t.navigation_hash <> f.navigation_hash, false) AS other_menus,
    hash(t.blocks_hash) AS version, hash(f.blocks_hash) AS from_version,
    coalesce(t.text_source <> f.text_source, false) AS as_served
FROM typed t LEFT JOIN steps f ON f.id = t.from_id LEFT JOIN rewritten ON rewritten.page = t.twin
