"""Where each released module, and each name that left its module, is now."""

MODULES = {
    "healtharchive_assets.indexes.exporting": "healtharchive_assets.exports.exporting",
    "healtharchive_assets.indexes.release": "healtharchive_assets.exports.release",
    "healtharchive_assets.snapshots.blocks": "resources.reading.blocks",
    "healtharchive_assets.snapshots.chrome": "resources.reading.chrome",
    "healtharchive_assets.snapshots.content": "resources.reading.content",
    "healtharchive_assets.snapshots.dates": "resources.reading.dates",
    "healtharchive_assets.snapshots.html_page": "resources.reading.html_page",
    "healtharchive_assets.snapshots.memo": "resources.reading.memo",
    "healtharchive_assets.snapshots.page": "resources.reading.page",
    "healtharchive_assets.snapshots.page_state": "resources.reading.page_state",
    "healtharchive_assets.snapshots.pdf_page": "resources.reading.pdf_page",
    "healtharchive_assets.snapshots.serialised": "resources.reading.serialised",
    "resources.addresses": "resources.web.addresses",
    "resources.agenda": "resources.campaign.agenda",
    "resources.blocklist": "resources.access.blocklist",
    "resources.code_location": "resources.campaign.code_location",
    "resources.fetching": "resources.web.fetching",
    "resources.files": "resources.storage.files",
    "resources.holdings": "resources.storage.holdings",
    "resources.markup": "resources.reading.markup",
    "resources.notifications": "resources.campaign.notifications",
    "resources.plain_text": "resources.text.plain_text",
    "resources.readiness": "resources.campaign.readiness",
    "resources.replicas": "resources.storage.replicas",
    "resources.scratch": "resources.storage.scratch",
    "resources.spreadsheets": "resources.text.spreadsheets",
    "resources.state_backup": "resources.storage.state_backup",
    "resources.urls": "resources.web.urls",
    "resources.visibility": "resources.access.visibility",
}

# By the present path of the module that the name left.
NAMES = {
    "resources.ledger.shards": {
        "move": "resources.ledger.lifecycle:move",
        "record_failure": "resources.ledger.lifecycle:record_failure",
        "retry": "resources.ledger.lifecycle:retry",
        "update": "resources.ledger.lifecycle:_write",
    },
}
