"""The columns of the tables that say what changed."""

from typing import Any

import pyarrow as pa

from resources.lake.column_types import COUNT, FLAG, ID, TEXT, TEXTS, TIME

COLUMNS: dict[str, dict[str, Any]] = {
    "changes": {
        "change_id": ID,
        "normalized_url_group": TEXT,
        "from_snapshot_id": ID,
        "to_snapshot_id": ID,
        "from_year": COUNT,
        "from_capture_timestamp": TIME,
        "to_capture_timestamp": TIME,
        "title": TEXT,
        "change_type": TEXT,
        "moved_from": TEXT,
        "moved_to": TEXT,
        "summary": TEXT,
        "summary_fr": TEXT,
        "content_changed": FLAG,
        "added_text": TEXT,
        "removed_text": TEXT,
        "added_lines": COUNT,
        "removed_lines": COUNT,
        "moved_lines": COUNT,
        "changed_links": COUNT,
        "added_sections": COUNT,
        "removed_sections": COUNT,
        "changed_sections": COUNT,
        "added_words": TEXTS,
        "removed_words": TEXTS,
        "change_ratio": pa.float64(),
        "high_noise": FLAG,
        "diff_truncated": FLAG,
        "silent_edit": FLAG,
        "numbers_changed": FLAG,
        "number_changes": pa.list_(pa.struct({"before": TEXT, "after": TEXT})),
        "newly_archived": FLAG,
        "translation_drift": FLAG,
        "diff_version": TEXT,
        "normalization_version": TEXT,
    },
    "terms": {"term": TEXT, "pages_removed": COUNT, "pages_added": COUNT},
}
