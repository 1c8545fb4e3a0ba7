-- One row for each URL that an edition intended, with exactly one outcome.
-- `intended` holds page groups and how each was found; `told` is what the crawlers recorded.
WITH seen AS (
    SELECT normalized_url_group AS url, snapshot_id, language, state_reason AS reason,
        CASE page_state
            WHEN 'ok' THEN 'captured' WHEN 'redirect' THEN 'redirected' WHEN 'gone' THEN 'gone'
            ELSE 'failed'
        END AS outcome, capture_timestamp
    FROM {snapshots}
    UNION ALL
    -- Linked files that are not pages, and pages that could not be read.
    SELECT c.normalized_url_group, NULL, NULL,
        coalesce(p.reason, CASE WHEN c.status_code >= 300 THEN 'HTTP ' || c.status_code END),
        CASE
            WHEN p.reason IS NOT NULL THEN 'failed'
            WHEN coalesce(c.status_code, 200) < 300 OR c.status_code = 304 THEN 'captured'
            WHEN c.status_code < 400 THEN 'redirected'
            WHEN c.status_code IN (404, 410) THEN 'gone'
            ELSE 'failed'
        END, c.capture_timestamp
    FROM {captures} c
    ANTI JOIN {snapshots} s ON s.snapshot_id = c.capture_id
    LEFT JOIN (FROM {problems} WHERE reason NOT LIKE '%length is wrong%') p USING (warc_path, warc_offset)
    UNION ALL
    SELECT url, NULL, NULL, reason, outcome, NULL FROM told
    WHERE outcome IN ('failed', 'missing', 'excluded')
), best AS (
    FROM seen QUALIFY row_number() OVER (
        PARTITION BY url
        ORDER BY list_position(['captured', 'redirected', 'gone', 'failed', 'excluded', 'missing'], outcome),
            snapshot_id IS NULL, capture_timestamp DESC, snapshot_id DESC, reason
    ) = 1
), wanted AS (
    SELECT url, arg_min(found_by, list_position(
        ['seed', 'sitemap', 'previous', 'link', 'redirect', 'gap', 'browser', 'capture'], found_by
    )) AS found_by
    FROM intended GROUP BY ALL
)
SELECT wanted.url, found_by, best.outcome, best.reason, snapshot_id,
    coalesce(
        nullif(best.language, 'und'),
        CASE WHEN regexp_matches(wanted.url, '/(en|eng|e)(/|\.html$)') THEN 'en'
             WHEN regexp_matches(wanted.url, '/(fr|fra|f)(/|\.html$)') THEN 'fr' END,
        'und'
    ) AS language
FROM wanted LEFT JOIN best USING (url)
