"""How Chromium is started for a crawl: its flags, its proxy and the certificates that it trusts."""

import ctypes
import os
import re
import ssl
from pathlib import Path
from urllib.parse import unquote, urlsplit

from playwright.async_api import Browser, Playwright, ProxySettings

from resources.crawlers.spec import CrawlSpec
from resources.web.proxies import Proxies

_FLAGS = (
    "--disable-background-networking",
    # Frames then share their page's process, where their requests can be seen.
    "--disable-site-isolation-trials",
    "--block-new-web-contents",
    "--disable-gpu",
)
_LOOPBACK_NAMES = ("localhost", "*.localhost", "127.*", "::1")
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.S)


async def launch(playwright: Playwright, spec: CrawlSpec, home: Path) -> Browser:
    flags, proxy = [*_FLAGS], _proxy(spec)
    if spec.reach == "loopback":
        known = [*_LOOPBACK_NAMES, *([urlsplit(proxy["server"]).hostname] if proxy else [])]
        rules = ", ".join(["MAP * ~NOTFOUND", *(f"EXCLUDE {name}" for name in known)])
        flags.append(f"--host-resolver-rules={rules}")
    bundle = os.environ.get("SSL_CERT_FILE")
    if bundle and Path(bundle).is_file():
        _trust(Path(bundle), home / ".pki" / "nssdb")
    inherited = {n: v for n, v in os.environ.items() if not n.lower().endswith("_proxy")}
    return await playwright.chromium.launch(
        executable_path=spec.chromium_path,
        args=[*flags, *spec.options.chromium_flags],
        proxy=proxy,
        env={**inherited, "HOME": str(home)},
        handle_sigterm=False,
    )


def user_agent(browser: Browser, spec: CrawlSpec) -> str:
    return (
        "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) "
        f"Chrome/{browser.version} Safari/537.36 {spec.options.user_agent}"
    )


def _proxy(spec: CrawlSpec) -> ProxySettings | None:
    """Playwright takes one proxy for all schemes, so the seeds' own is preferred."""
    proxies = Proxies()
    named = proxies.by_scheme
    chosen = named.get(spec.seeds[-1].partition(":")[0]) or next(iter(named.values()), None)
    if chosen is None or "*" in proxies.bypassed:
        return None
    bypassed = [f"{scheme}://*" for scheme in ("http", "https") if scheme not in named]
    for entry in proxies.bypassed:
        name = entry.lstrip("*.")
        bypassed += [name, f"*.{name}"] if re.match(r"[\w-]*[a-z][\w.-]*$", name, re.I) else [name]
    # With a site on loopback, all else goes direct, where no name resolves.
    beyond = ["*"] if spec.reach == "loopback" else []
    parts = urlsplit(chosen)
    settings: ProxySettings = {
        "server": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}",
        # Chromium would otherwise go straight to loopback. Later rules win.
        "bypass": ",".join([*beyond, "<-loopback>", *bypassed]),
    }
    if parts.username:
        settings["username"] = unquote(parts.username)
        settings["password"] = unquote(parts.password or "")
    return settings


def _trust(bundle: Path, database: Path) -> None:
    """Chromium ignores SSL_CERT_FILE, and on Linux reads further roots from an NSS database."""
    try:
        nss = ctypes.CDLL("libnss3.so")
    except OSError:
        return
    pointer = ctypes.c_void_p
    for maker in (nss.PK11_GetInternalKeySlot, nss.CERT_GetDefaultCertDB):
        maker.restype = pointer
    nss.CERT_NewTempCertificate.restype = pointer
    database.mkdir(parents=True, exist_ok=True)
    if nss.NSS_InitReadWrite(b"sql:" + bytes(database)):
        return
    slot, store = pointer(nss.PK11_GetInternalKeySlot()), pointer(nss.CERT_GetDefaultCertDB())
    nss.PK11_InitPin(slot, None, b"")
    trust = (ctypes.c_uint * 3)()
    nss.CERT_DecodeTrustString(trust, b"CP,,")
    for number, pem in enumerate(_CERTIFICATE.findall(bundle.read_text(errors="replace"))):
        der = ssl.PEM_cert_to_DER_cert(pem)
        item = ctypes.byref(_Item(0, der, len(der)))
        if certificate := pointer(nss.CERT_NewTempCertificate(store, item, None, 0, 1)):
            nss.PK11_ImportCert(slot, certificate, ctypes.c_ulong(0), b"root %d" % number, 0)
            nss.CERT_ChangeCertTrust(store, certificate, trust)
            nss.CERT_DestroyCertificate(certificate)
    nss.PK11_FreeSlot(slot)
    nss.NSS_Shutdown()


class _Item(ctypes.Structure):
    _fields_ = (("type", ctypes.c_int), ("data", ctypes.c_char_p), ("length", ctypes.c_uint))
