-- The `changes` table: `judged` events with their words, their importance and their leading edit.
WITH steady AS (
    SELECT page, min(least(from_year, same_text_since)) AS since FROM judged WHERE state = 'ok' GROUP BY ALL
    HAVING bool_and(change_type = 'unchanged')
), withdrawn AS (
    -- The same words as `words_in` finds in English and French, without the pieces of addresses.
    SELECT id, list_sort(list_distinct(regexp_extract_all(regexp_replace(
        replace(lower(regexp_replace(concat_ws(' ', s.title, text), $address, ' ', 'g')), '’', ''''),
        '(^|[^\pL\pN_])(?:[cdjlmnst]|qu)''', '\1', 'g'
    ), '[\pL\pN_]+(?:[-''][\pL\pN_]+)*'))) AS words
    FROM {snapshots} s JOIN judged ON snapshot_id = from_id WHERE change_type = 'removed'
), explained AS (
    SELECT j.*, CASE
        WHEN change_type = 'removed' THEN 'withdrawn'
        -- A page that now leads to one that was there already has not moved; it is gone.
        WHEN change_type = 'moved' AND moved_to IN (SELECT page FROM judged WHERE from_id IS NOT NULL
            AND moved_from IS NULL AND state = 'ok') AND from_id IS NOT NULL THEN 'redirected'
        WHEN change_type = 'moved' THEN 'page_moved'
        WHEN change_type IN ('restored', 'new_page') THEN coalesce(a.reason, change_type)
    END AS event_reason, a.importance AS announced
    FROM judged j LEFT JOIN announcements a USING (id)
)
SELECT j.* EXCLUDE (event_reason), d.* EXCLUDE (
        change_id, summary, summary_fr, silent_edit, high_noise, diff_truncated, numbers_changed, lost_words
    ),
    id AS change_id, id AS to_snapshot_id, from_id AS from_snapshot_id, j.page AS normalized_url_group,
    from_captured AS from_capture_timestamp, captured AS to_capture_timestamp,
    h.english || coalesce(': ' || nullif(concat_ws(', ', 'from ' || moved_from,
        CASE WHEN j.change_type = 'moved' THEN 'to ' ELSE 'it redirects to ' END || moved_to, d.summary || told,
        CASE WHEN j.change_type IN ('removed', 'error') THEN j.reason END), ''), '')
        || CASE WHEN announced IS NOT NULL THEN '. “' || title || '”' ELSE '' END AS summary,
    h.french || coalesce(' : ' || nullif(concat_ws(', ', 'depuis ' || moved_from,
        CASE WHEN j.change_type = 'moved' THEN 'vers ' ELSE 'elle redirige vers ' END || moved_to, d.summary_fr || told_fr,
        CASE WHEN j.change_type IN ('removed', 'error') AND j.reason LIKE 'HTTP %' THEN j.reason END
    ), ''), '') || CASE WHEN announced IS NOT NULL THEN '. « ' || title || ' »' ELSE '' END AS summary_fr,
    d.change_id IS NOT NULL AS content_changed, coalesce(high_noise, false) AS high_noise,
    coalesce(diff_truncated, false) AS diff_truncated, coalesce(numbers_changed, false) AS numbers_changed,
    coalesce(j.change_type = 'updated' AND changes_wording AND NOT catches_up AND steady.since <= from_year, false)
        AS translation_drift,
    greatest(l.importance, coalesce(announced, w.weight), 0) AS importance,
    CASE
        WHEN event_reason IS NULL THEN coalesce(l.reasons, [])
        WHEN l.importance > w.weight THEN l.reasons || [event_reason]
        ELSE [event_reason] || coalesce(l.reasons, [])
    END || CASE WHEN is_shared THEN ['site_wide'] ELSE [] END
        || CASE WHEN j.silent_edit THEN ['silent'] ELSE [] END AS reasons,
    coalesce(withdrawn.words, d.lost_words) AS lost_words, {section} AS site_section,
    quote_before, quote_after, nullif(l.section, '') AS quote_section, site_edit_id,
    $diff_version AS diff_version, $normalization_version AS normalization_version
FROM explained j JOIN headlines h USING (change_type)
LEFT JOIN diffs d ON d.change_id = j.id LEFT JOIN leading_edits l ON l.change_id = j.id
LEFT JOIN weights w ON w.name = event_reason LEFT JOIN withdrawn USING (id) LEFT JOIN steady ON steady.page = j.twin
ORDER BY id
