"""What counts as a site's furniture and not as a page's content."""

# Content containers of the government's templates from before `main` existed.
OLDER_CONTENT = "#wb-main-in, #wb-main, #cn-centre-col-inner, #cn-centre-col"
# Whole ids and class names only: "alert-banner" is content although "banner" is not.
_IDS = (
    "wb-dtmd gcwu-date-mod cn-doc-dates gc-pft gc-rprt-prblm wb-bc wb-sec wb-lng wb-srch wb-tphp "
    "wb-info wb-bnr wb-sm def-prefooter def-top def-footer wm-ipp wm-ipp-base chat-bottom-bar "
    "onetrust-consent-sdk cookie-banner cookie-consent cn-in-pg-ftr"
)
_CLASSES = (
    "pagedetails wb-share gc-rprt-prblm gc-pft gc-pg-hlpfl gcweb-menu breadcrumb breadcrumbs "
    "datemod cookie-banner cookie-consent skip-link"
)
NOISE_IDS, NOISE_CLASSES = frozenset(_IDS.split()), frozenset(_CLASSES.split())
NOISE_TAGS = ["gcds-date-modified", "gcds-breadcrumbs", "gcds-header", "gcds-footer"]
# Removed only from a page that does not mark its content.
OUTER_CHROME = ", ".join(
    [
        "nav, body > header, body > footer, body > div > header, body > div > footer",
        "[role=banner], [role=navigation], [role=contentinfo], [role=search]",
        "#cn-head, #cn-foot, #cn-left-col, #cn-skip-head, #wb-head, #wb-foot, #wb-skip",
        "div.fip, div.cmb, div.cmb2, div.left, div.navaid, div.core > div.banner, div.sphinxsidebar",
        "#header, #footer, #nav, #navigation, #menu, #navbar, #breadcrumb, #breadcrumbs, #masthead",
        "div.footer, div.site-header, div.site-footer, div.navbar",
    ]
)
