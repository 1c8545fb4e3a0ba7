-- From `staged` edits and `judged` events: which edits pages share, and what each then weighs.
CREATE TEMP MACRO id_of(key) AS
    (md5_number_lower(concat(getvariable('edition'), chr(10), key)) >> 12)::BIGINT + 1;
-- A page's date that stayed the same adds to whatever is more than upkeep.
CREATE TEMP MACRO with_silence(importance, silent) AS
    least(importance + CASE WHEN NOT silent THEN 0 WHEN importance >= 30 THEN 6 ELSE 1 END, 100);
-- On each of its pages, a shared edit loses 14 for every doubling of their number past four.
CREATE TEMP MACRO thinned(importance, pages) AS
    greatest(importance - round(14 * log2(greatest(pages / 4, 1)))::INT, importance // 4, 1);
CREATE TEMP MACRO figureless(text) AS regexp_replace(text, '\d+([., ]\d+)*', '0', 'g');

CREATE TEMP TABLE shared AS
WITH keyed AS (
    SELECT change_id, position, page, phrase_pages,
        hash(host, lower(phrase_before), lower(phrase_after)) AS phrase,
        hash(host, operation = 'moved', before_text, after_text) AS line
    FROM staged JOIN judged ON id = change_id
), phrases AS (
    SELECT phrase FROM keyed WHERE phrase_pages IS NOT NULL GROUP BY phrase
    HAVING count(DISTINCT page) >= min(phrase_pages)
), grouped AS (
    SELECT change_id, position, page, phrases.phrase IS NOT NULL AS by_phrase,
        coalesce(phrases.phrase, line) AS key
    FROM keyed LEFT JOIN phrases ON phrases.phrase = keyed.phrase AND phrase_pages IS NOT NULL
), counted AS (
    SELECT key, count(DISTINCT page) AS pages FROM grouped GROUP BY key HAVING pages > 1
)
SELECT change_id, position, by_phrase, pages,
    CASE WHEN pages >= 3 THEN id_of(CASE
        WHEN by_phrase THEN concat_ws(chr(10), host, 'phrase', lower(phrase_before), lower(phrase_after))
        ELSE concat(host, chr(10), operation = 'moved', chr(10), before_text, chr(10), after_text)
    END) END AS site_edit_id
FROM grouped JOIN counted USING (key) JOIN staged USING (change_id, position);

-- A line that many pages have, each with its own new figure, is one that is kept up to date.
CREATE TEMP TABLE refreshed AS
SELECT change_id, position, count(DISTINCT page) OVER (PARTITION BY shape) AS alike
FROM (
    SELECT change_id, position, page, hash(host, figureless(after_text)) AS shape FROM staged JOIN judged ON id = change_id
    WHERE importance >= 30 AND figureless(before_text) = figureless(after_text)
) QUALIFY alike >= 20;

CREATE TEMP VIEW ranked_edits AS
SELECT staged.* EXCLUDE (importance, reasons), coalesce(pages, 1) AS pages, site_edit_id, by_phrase,
    staged.importance AS own_importance, staged.reasons AS own_reasons,
    with_silence(thinned(staged.importance, greatest(pages, alike, 1)), silent_edit) AS importance,
    staged.reasons || CASE WHEN coalesce(site_edit_id, alike) IS NOT NULL THEN ['site_wide'] ELSE [] END
        || CASE WHEN silent_edit THEN ['silent'] ELSE [] END AS reasons
FROM staged JOIN judged ON id = staged.change_id
LEFT JOIN shared USING (change_id, position) LEFT JOIN refreshed USING (change_id, position);

CREATE TEMP VIEW template_edits AS
SELECT *, id_of(concat(host, chr(10), region, chr(10), before_text, chr(10), after_text)) AS site_edit_id
FROM staged WHERE in_template;

CREATE TEMP VIEW shared_edit_pages AS
SELECT site_edit_id, change_id FROM shared WHERE site_edit_id IS NOT NULL
UNION SELECT site_edit_id, unnest(shown_on) FROM template_edits;

-- A replacement that stands in different lines is shown by itself, and weighs what it mostly does.
CREATE TEMP VIEW shared_edits AS
WITH members AS (
    SELECT site_edit_id, own_importance AS importance, own_reasons AS reasons, change_id,
        {'host': host, 'operation': operation, 'region': region, 'in_template': in_template,
            'before_text': before_text, 'after_text': after_text,
            'phrase_before': phrase_before, 'phrase_after': phrase_after} AS edit
    FROM ranked_edits WHERE site_edit_id IS NOT NULL
    UNION ALL
    SELECT site_edit_id, importance, reasons, list_min(shown_on),
        {'host': host, 'operation': operation, 'region': region, 'in_template': in_template,
            'before_text': before_text, 'after_text': after_text,
            'phrase_before': phrase_before, 'phrase_after': phrase_after}
    FROM template_edits
), typical AS (
    SELECT site_edit_id, quantile_disc(importance, 0.5) AS importance,
        min(hash(edit.before_text)) = max(hash(edit.before_text)) AS is_one_line
    FROM members GROUP BY ALL
), examples AS (
    SELECT site_edit_id, importance, is_one_line, min(change_id) AS example_change_id,
        arg_min(edit, (change_id, edit)) AS edit, arg_min(reasons, (change_id, edit)) AS reasons
    FROM members JOIN typical USING (site_edit_id, importance) GROUP BY ALL
), reach AS (
    SELECT site_edit_id, count(DISTINCT page) AS pages
    FROM shared_edit_pages JOIN judged ON id = change_id GROUP BY ALL
)
SELECT site_edit_id, edit.host, edit.operation, edit.region, edit.in_template, pages, example_change_id,
    CASE WHEN is_one_line THEN edit.before_text ELSE nullif(edit.phrase_before, '') END AS before_text,
    CASE WHEN is_one_line THEN edit.after_text ELSE nullif(edit.phrase_after, '') END AS after_text,
    -- Another name for some people, everywhere, is a change of house style.
    CASE WHEN is_one_line OR reasons[1] <> 'eligibility' THEN importance ELSE least(importance, 55) END AS importance,
    reasons || ['site_wide'] AS reasons
FROM examples JOIN reach USING (site_edit_id);

-- Each page's most important edit, and the reasons of those that are not upkeep beside it.
CREATE TEMP TABLE leading_edits AS
WITH ordered AS (
    SELECT change_id, importance, own_reasons, 'site_wide' IN reasons AS is_shared, site_edit_id,
        section, quote_before, quote_after, told, told_fr,
        row_number() OVER (PARTITION BY change_id ORDER BY importance DESC, pages, position) AS place,
        max(importance) OVER (PARTITION BY change_id) AS highest
    FROM ranked_edits
), named AS (
    SELECT change_id, list(reason ORDER BY first) AS reasons FROM (
        SELECT change_id, reason, min((place, n)) AS first FROM (
            SELECT change_id, place, unnest(own_reasons) AS reason, generate_subscripts(own_reasons, 1) AS n
            FROM ordered WHERE importance >= 30 OR highest < 30
        ) GROUP BY ALL
    ) GROUP BY ALL
)
SELECT * EXCLUDE (own_reasons, place, highest) FROM ordered JOIN named USING (change_id) WHERE place = 1;
