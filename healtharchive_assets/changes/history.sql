-- A source's snapshots, each redirect followed to its end within its own edition.
WITH RECURSIVE captured AS (
    SELECT snapshot_id AS id, year, normalized_url_group AS page, capture_timestamp AS captured, title,
        language, text_hash, blocks_hash, navigation_hash, shown_date, text_source, is_archived,
        translation_url_group AS twin, redirect_url_group AS target, state_reason AS reason,
        -- A redirect within the page's own group, to drop a parameter say, leads nowhere else.
        CASE WHEN page_state = 'redirect' AND target = page THEN 'detour' ELSE page_state END AS state
    FROM $snapshots
), onward AS (
    SELECT year, page, target, text_hash, CASE
        WHEN reason = $not_found THEN 'gone'
        WHEN ends_with(reason, $blocked) OR reason IN ('HTTP 403', 'HTTP 429', 'HTTP 503') THEN 'blocked'
        ELSE state END AS state
    FROM captured WHERE state <> 'detour' AND page IN (SELECT target FROM captured)
    -- An answer outranks a failure to get one.
    QUALIFY row_number() OVER (
        PARTITION BY year, page ORDER BY captured.state = 'error', captured DESC, id DESC
    ) = 1
), hops AS (
    SELECT id, year, page, target AS destination, 0 AS taken FROM captured WHERE state = 'redirect'
    UNION ALL
    SELECT id, hops.year, hops.page, onward.target, taken + 1
    FROM hops JOIN onward ON onward.year = hops.year AND onward.page = destination
    WHERE onward.state = 'redirect' AND taken < 10
), ends AS (
    SELECT id, last.year, last.page, destination, onward.state, onward.text_hash,
        regexp_extract(last.page, '^https?://(?:www\.)?([^/]*)(.*)', ['site', 'path']) AS "from",
        regexp_extract(destination, '^https?://(?:www\.)?([^/]*)(.*)', ['site', 'path']) AS "to"
    FROM (FROM hops QUALIFY taken = max(taken) OVER (PARTITION BY id)) last
    LEFT JOIN onward ON onward.year = last.year AND onward.page = destination
), homes AS (
    SELECT '(?i)(/(en|fr|eng|fra)([-_]ca)?)?(/(index|home|default|accueil|welcome)(-(eng|fra))?)?'
        || '(\.\w+|/)?(\?(lang\w*=[\w-]*|.*(redirect|from|ref|error|aspxerrorpath)\w*=.*))?' AS pattern
), retired AS (
    -- Pages that once had text of their own and now lead home: to their site's, or all to another's.
    SELECT e.id, e.destination, e.year, e.page, e."from".site = e."to".site AS is_own_site
    FROM ends e, homes, captured was
    WHERE was.page = e.page AND was.state = 'ok' AND was.year <= e.year
        AND regexp_full_match(e."to".path, pattern) AND NOT regexp_full_match(e."from".path, pattern)
    GROUP BY ALL HAVING NOT bool_or(was.text_hash IS NOT DISTINCT FROM e.text_hash)
), fates AS (
    SELECT id, destination, CASE
        WHEN state = 'blocked' THEN 'error'
        WHEN state = 'gone' OR id IN (
            SELECT id FROM retired
            QUALIFY is_own_site OR count(DISTINCT page) OVER (PARTITION BY year, destination) > 1
        ) THEN 'gone' END AS fate
    FROM ends
)
SELECT captured.* REPLACE (
    coalesce(fate, state) AS state,
    CASE WHEN fate IS NOT NULL OR state = 'gone' THEN NULL ELSE target END AS target,
    CASE WHEN fate IS NOT NULL THEN reason || ' to ' || destination ELSE reason END AS reason
), CASE WHEN fate IS NULL THEN destination END AS destination
FROM captured LEFT JOIN fates USING (id)
