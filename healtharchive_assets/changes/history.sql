-- A source's snapshots, each redirect followed to its end within its own edition.
WITH RECURSIVE captured AS (
    SELECT snapshot_id AS id, year, normalized_url_group AS page, capture_timestamp AS captured, title,
        language,        text_hash, blocks_hash, date_modified, is_archived, translation_url_group AS twin,
        redirect_url_group AS target, state_reason AS reason,
        -- A redirect within the page's own group, to drop a parameter say, leads nowhere else.
        CASE WHEN page_state = 'redirect' AND target = page THEN 'detour' ELSE page_state END AS state
    FROM {snapshots}
), onward AS (
    SELECT year, page, state, target FROM captured
    WHERE state IN ('ok', 'gone', 'redirect') AND page IN (SELECT target FROM captured)
    QUALIFY row_number() OVER (PARTITION BY year, page ORDER BY captured DESC, id DESC) = 1
), hops AS (
    SELECT id, year, target AS destination, 0 AS taken FROM captured WHERE state = 'redirect'
    UNION ALL
    SELECT id, hops.year, onward.target, taken + 1
    FROM hops JOIN onward ON onward.year = hops.year AND onward.page = destination
    WHERE onward.state = 'redirect' AND taken < 10
), ends AS (
    SELECT id, destination, coalesce(onward.state = 'gone', false) AS is_gone
    FROM (FROM hops QUALIFY taken = max(taken) OVER (PARTITION BY id)) last
    LEFT JOIN onward ON onward.year = last.year AND onward.page = destination
)
SELECT captured.* REPLACE (
    CASE WHEN is_gone THEN 'gone' ELSE state END AS state,
    CASE WHEN is_gone OR state = 'gone' THEN NULL ELSE target END AS target,
    CASE WHEN is_gone THEN reason || ' to ' || destination ELSE reason END AS reason
), CASE WHEN NOT is_gone THEN destination END AS destination
FROM captured LEFT JOIN ends USING (id)
