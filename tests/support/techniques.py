"""Ways in which pages load, read and leave, each on a page of its own, and a score for any replay.

A case's script is an async function's body. It passes by returning true, or by reaching `ARRIVED`.
"""

import base64
import hashlib
import time
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urljoin, urlsplit

from playwright.sync_api import Error

from tests.support import parts
from tests.support.posts import posted
from tests.support.warcs import moved, response

SITE, OTHER = "https://www.clinic.example", "https://static.example"
LONG = "https://surveillance-dashboards.communicable-diseases.public-health.example"
STAMP = "20250301120000"
DOT = base64.b64decode("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7")
_TYPES = {
    "html": "text/html; charset=utf-8",
    "js": "text/javascript",
    "css": "text/css",
    "json": "application/json",
    "gif": "image/gif",
    "svg": "image/svg+xml",
    "vtt": "text/vtt",
}
_TOOLS = """<script>
var say = (held) => console.log("case: " + held), one = (selector) => document.querySelector(selector);
var next = (target, name) => new Promise((done, fail) => {
  target.addEventListener(name, done); target.addEventListener("error", () => fail("error event")) });
var drawn = (picture) => picture.decode().then(() => true);
var dose = async (answer) => (await (await answer).json()).mg === 5;
var until = async (test) => { while (!test()) await new Promise((done) => setTimeout(done, 30)); return true };
var fetched = (name) => until(() => performance.getEntriesByType("resource").some(
  (entry) => entry.name.endsWith(name) && entry.responseStatus === 200));
var added = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
var never = new Promise(() => {});
</script>"""


def document(body, head=""):
    return f"<!doctype html><html><head>{_TOOLS}{head}</head><body><div id=box>-</div>{body}</body></html>"


ARRIVED = document("<script>say(true)</script>")
_COMMON = {
    "dot.gif": DOT,
    "end.html": ARRIVED,
    "pass.js": "say(true)",
    "dose.json": '{"mg": 5}',
    "dose.js": "export default 5",
    "red.css": "#box { color: red }",
    "back.css": "#box { background: url(/lib/dot.gif) }",
    "bare.html": "<!doctype html><p>5</p>",
}


@dataclass
class Case:
    script: str = "await never"
    body: str = ""
    head: str = ""
    # By address, relative to the page: a body, or whole records.
    files: dict = field(default_factory=dict)
    headers: dict = field(default_factory=dict)

    def page(self):
        run = f"(async () => {{ {self.script} }})().then(say, say)"
        return document(
            f'{self.body}<script>addEventListener("load", () => {run})</script>', self.head
        )


def leaves(script, **more):
    return Case(f"{script}; await never", **more)


def clicked(body, script="", **more):
    """The driver presses `#press`."""
    return leaves(script, body=body, **more)


def in_worker(source, options="{}", **files):
    script = f'return (await next(new Worker("job.js", {options}), "message")).data'
    return Case(script, files={"job.js": source, **files})


END, PICTURE, DOSE = f"{SITE}/lib/end.html", f"{OTHER}/lib/dot.gif", f"{OTHER}/lib/dose.json"
# Only of its own host's files is a page told the status.
OWN_PICTURE = f"{SITE}/lib/dot.gif"
DRAWN, BACKGROUND = 'return drawn(one("img"))', 'return fetched("dot.gif")'
RED = 'return until(() => getComputedStyle(box).color === "rgb(255, 0, 0)")'
XHR = "const x = new XMLHttpRequest(); x.open({}); x.send({}); await next(x, 'load'); return JSON.parse(x.response).mg === 5"
CHECKED = "say(!!location.href)"
CHECKED_HASH = base64.b64encode(hashlib.sha256(CHECKED.encode()).digest()).decode()

CASES = {
    # Served markup and styles
    "picture on another host": Case(DRAWN, "<img src=//static.example/lib/dot.gif>"),
    "picture on a long host": Case(DRAWN, f'<img src="{LONG}/lib/dot.gif">'),
    "source set": Case(DRAWN, f'<picture><source srcset="{PICTURE} 1x"><img></picture>'),
    "base": Case(f'added("img", {{src: "dot.gif"}}); {DRAWN}', head=f'<base href="{OTHER}/lib/">'),
    "image set": Case(
        BACKGROUND, head=f'<style>#box {{ background: image-set("{OWN_PICTURE}" 1x) }}</style>'
    ),
    "imported style": Case(RED, head=f'<style>@import "{OTHER}/lib/red.css";</style>'),
    "style on another host": Case(
        "return getComputedStyle(box).backgroundImage.includes('static')",
        head=f'<link rel=stylesheet href="{OTHER}/lib/back.css">',
    ),
    "integrity": Case(
        body=f'<script src="checked.js" integrity="sha256-{CHECKED_HASH}"></script>',
        files={"checked.js": CHECKED},
    ),
    "own policy": Case(
        DRAWN,
        f'<img src="{PICTURE}">',
        f'<meta http-equiv=Content-Security-Policy content="img-src {OTHER}">',
    ),
    "icon sprite": Case(
        'return until(() => one("use").getBBox().width === 7)',
        f'<svg><use href="{SITE}/icons.svg#a"/></svg>',
        files={
            "/icons.svg": '<svg xmlns="http://www.w3.org/2000/svg"><rect id="a" width="7" height="7"/></svg>'
        },
    ),
    "fixed menu": Case(
        'return document.elementFromPoint(5, 5).tagName === "NAV"',
        '<nav style="position:fixed;inset:0 0 auto;height:3em">Menu</nav>',
    ),
    "captions": Case(
        'one("track").track.mode = "hidden"; await next(one("track"), "load"); return true',
        '<video><track src="/said.vtt"></video>',
        files={"/said.vtt": "WEBVTT\n"},
    ),
    # Markup and styles that scripts make
    "written script": Case(
        body=f"<script>document.write('<script src={OTHER}/lib/pass.js></' + 'script>')</script>"
    ),
    "inner markup": Case(f"box.innerHTML = '<img src=\"{PICTURE}\">'; {DRAWN}"),
    "script on a long host": leaves(f'added("script", {{src: "{LONG}/lib/pass.js"}})'),
    "lazy picture": Case(
        f'one("img").src = one("img").dataset.src; {DRAWN}', f'<img data-src="{PICTURE}">'
    ),
    "style property": Case(f'box.style.backgroundImage = "url({OWN_PICTURE})"; {BACKGROUND}'),
    "inserted rule": Case(
        f'added("style").sheet.insertRule("#box {{ background: url({OWN_PICTURE}) }}"); {BACKGROUND}'
    ),
    "style text": Case(
        f'added("style").append("#box {{ background: url({OWN_PICTURE}) }}"); {BACKGROUND}'
    ),
    "shadow tree": Case(
        f"const root = box.attachShadow({{mode: 'open'}}); root.innerHTML = '<img src={PICTURE}>'; return drawn(root.firstChild)"
    ),
    "parsed markup": Case(
        f"box.append(new DOMParser().parseFromString('<img src={PICTURE}>', 'text/html').body.firstChild); {DRAWN}"
    ),
    "pixels of a picture": Case(
        f'const p = added("img", {{crossOrigin: "", src: "{PICTURE}"}}); await drawn(p); const c = added("canvas").getContext("2d"); c.drawImage(p, 0, 0); return c.getImageData(0, 0, 1, 1).width === 1'
    ),
    # What scripts read
    "link as written": Case(
        f'const a = one("#link"); return a.getAttribute("href") === "{OTHER}" && a.hostname === "static.example" && a.outerHTML === \'<a id="link" href="{OTHER}"></a>\'',
        f'<a id=link href="{OTHER}"></a>',
    ),
    "link resolved": Case(
        f'return one("#link").href === "{END}" && one("#link").pathname === "/lib/end.html"',
        "<a id=link href=/lib/end.html></a>",
    ),
    "link by selector": Case(
        f"return !!one('a[href^=\"{OTHER}\"]') && !!one('a[href=\"/a\"]')",
        f'<a href="{OTHER}/a"></a><a href="/a"></a>',
    ),
    "label in data-src": Case(
        'return one("i").dataset.src === "survey"', "<i data-src=survey></i>"
    ),
    "words like code": Case(
        'const said = "set location.href = there"; return said.length === 25 && ((location) => location.replace("a", "o"))("Ottawa") === "Ottowa"'
    ),
    "own address": Case(
        f'const {{location: held}} = window; return location.origin === "{SITE}" && document.URL.startsWith("{SITE}/case/") && document.domain === "www.clinic.example" && held.host === location.host'
    ),
    "address in eval": Case(
        'return eval("location.host") + new Function("return location.protocol")() === "www.clinic.examplehttps:"'
    ),
    "not in a frame": Case(
        'return top === self && window.top === window && parent === self && top.location.host === "www.clinic.example"'
    ),
    "date": Case(
        'return new Date().getFullYear() === 2025 && Date.now() < 1741e9 && new Intl.DateTimeFormat("en", {year: "numeric"}).format() === "2025"'
    ),
    # Modules and data
    "module": Case(
        body=f'<script type=module>import mg from "{OTHER}/lib/dose.js"; say(mg === 5)</script>'
    ),
    "module on demand": Case(f'return (await import("{OTHER}/lib/" + "dose.js")).default === 5'),
    "import map": Case(
        head=f'<script type=importmap>{{"imports": {{"dose": "{OTHER}/lib/dose.js"}}}}</script>',
        body='<script type=module>import mg from "dose"; say(mg === 5)</script>',
    ),
    "fetch with credentials": Case(
        f'return dose(fetch(new Request("{DOSE}", {{credentials: "include", headers: {{"X-App": "1"}}}})))'
    ),
    "request from the root": Case(XHR.format('"GET", "/lib/dose.json"', "")),
    "posted form data": Case(
        XHR.format('"POST", "/ask"', 'new URLSearchParams("age=adult")'),
        files={
            "/ask": [
                *posted(f"{SITE}/ask", "age=child", '{"mg": 1}'),
                *posted(f"{SITE}/ask", "age=adult", '{"mg": 5}'),
            ]
        },
    ),
    "cache buster": Case(
        'return dose(fetch("rows.json?lang=fr&_=" + Date.now() + 7))',
        files={"rows.json?lang=en&_=1": '{"mg": 1}', "rows.json?lang=fr&_=2": '{"mg": 5}'},
    ),
    "callback": leaves(
        'self.got_77 = (found) => say(found.mg === 5); added("script", {src: "feed.js?callback=got_77"})',
        files={"feed.js?callback=got_12": 'got_12({"mg": 5})'},
    ),
    "fetched fragment": Case(
        'return await (await fetch("row.html")).text() === "<tr><td><a href=/x>&lt;5"',
        files={"row.html": "<tr><td><a href=/x>&lt;5"},
    ),
    "header of an answer": Case(
        'return (await fetch("")).headers.get("X-Total") === "12"', headers={"X-Total": "12"}
    ),
    # State
    "storage on the next page": leaves(
        'localStorage.age = 70; location = "then.html"',
        files={"then.html": document('<script>say(localStorage.age === "70")</script>')},
    ),
    "storage of another site": leaves(
        f'localStorage.mine = 1; document.cookie = "mine=1; path=/"; location = "{OTHER}/apart.html"',
        files={
            f"{OTHER}/apart.html": document(
                '<script>say(!localStorage.mine && !document.cookie.includes("mine"))</script>'
            )
        },
    ),
    "cookie on the next page": leaves(
        'document.cookie = "seen=1; domain=.clinic.example; expires=" + new Date(Date.now() + 9e7).toUTCString(); location = "then.html"',
        files={"then.html": document('<script>say(document.cookie.includes("seen=1"))</script>')},
    ),
    "cookie from the server": Case(
        'return document.cookie.includes("region=north")',
        headers={"Set-Cookie": "region=north; Path=/"},
    ),
    "database": Case('await next(indexedDB.open("answers"), "success"); return true'),
    # Leaving
    "assigned address": leaves(f'((w) => {{ w.location.href = "{END}" }})(window)'),
    "disguised address": leaves(f'self["loca" + "tion"]["hr" + "ef"] = "{END}"'),
    "top address": leaves(f'top.location = "{END}"'),
    "assigned path": leaves('document.location.pathname = "/lib/end.html"'),
    "refresh header": Case(headers={"Refresh": f"0; url={END}"}),
    "pushed address": leaves(f'history.pushState(0, "", "{END}"); location.reload()'),
    "redirect to another host": clicked(
        "<a id=press href=away>go</a>",
        files={"away": lambda url: [moved(url, f"{OTHER}/lib/end.html")]},
    ),
    "folder without its slash": clicked(
        "<a id=press href=in>go</a>",
        files={
            "in/": lambda url: [response(url, document("<script src=own.js></script>"))],
            "in/own.js": "say(true)",
        },
    ),
    "link to the top": clicked(f'<a id=press target=_top href="{END}">go</a>'),
    "new window": clicked(f"<button id=press onclick=\"window.open('{END}', 'help')\">go</button>"),
    "written window": clicked(
        "<button id=press onclick=\"window.open().document.write('<script>opener.say(true)</' + 'script>')\">go</button>"
    ),
    "search form": clicked(
        f'<form action="{OTHER}/find.html"><input name=q value="a b"><button id=press>go</button></form>',
        files={f"{OTHER}/find.html?q=a+b": ARRIVED},
    ),
    "posted form": clicked(
        f'<form method=post action="{SITE}/send"><button id=press name=a value=1>go</button></form>',
        files={"/send": posted(f"{SITE}/send", "a=1", ARRIVED, "text/html")},
    ),
    # Workers and frames
    "worker that fetches": in_worker(
        f'fetch("{DOSE}").then((r) => r.json()).then((d) => postMessage(d.mg === 5 && location.host === "www.clinic.example"))'
    ),
    "worker that imports": in_worker(
        f'importScripts("{SITE}/five.js"); postMessage(mg === 5)', **{"/five.js": "var mg = 5"}
    ),
    "module worker": in_worker(
        'import mg from "/lib/dose.js"; postMessage(mg === 5)', '{type: "module"}'
    ),
    "worker from a blob": Case(
        f"const job = () => fetch('{DOSE}').then((r) => postMessage(r.ok && !!location.href)); return (await next(new Worker(URL.createObjectURL(new Blob([`(${{job}})()`]))), 'message')).data"
    ),
    "frame that is read": Case(
        'return frames[0].document.body.textContent === "5"',
        f'<iframe src="{SITE}/lib/bare.html"></iframe>',
    ),
    "frame that is written": Case(
        f"const inner = added('iframe').contentDocument; inner.write('<img src={PICTURE}>'); inner.close(); return drawn(inner.images[0])"
    ),
    "frame from its source": Case(
        "return drawn(frames[0].document.images[0])",
        f'<iframe srcdoc="<img src={PICTURE}>"></iframe>',
    ),
    "messages between sites": Case(
        f'frames[0].postMessage("ping", "{OTHER}"); for (;;) {{ const {{data, origin}} = await next(self, "message"); if (data === "pong") return origin === "{OTHER}" }}',
        f'<iframe src="{OTHER}/echo.html"></iframe>',
        files={
            f"{OTHER}/echo.html": document(
                f'<script>onmessage = (e) => e.origin === "{SITE}" && parent.postMessage("pong", e.origin)</script>'
            )
        },
    ),
    "link to a sibling frame": Case(
        body="<iframe src=menu.html></iframe><iframe name=view src=/lib/bare.html></iframe>",
        files={"menu.html": document(f'<a id=press target=view href="{END}">go</a>')},
    ),
}


def url_of(name):
    return f"{SITE}/case/{name.replace(' ', '-')}/page.html"


def records():
    files = {
        f"{host}/lib/{name}": body for host in (SITE, OTHER, LONG) for name, body in _COMMON.items()
    }
    for name, case in CASES.items():
        yield response(url_of(name), case.page(), kind=_TYPES["html"], headers=case.headers)
        files |= {urljoin(url_of(name), path): body for path, body in case.files.items()}
    for url, body in files.items():
        if isinstance(body, str | bytes):
            yield response(url, body, kind=_TYPES[urlsplit(url).path.rpartition(".")[2]])
        else:
            yield from body(url) if callable(body) else body


def launch(playwright):
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE *.localhost"
    return playwright.chromium.launch(
        executable_path=parts.program("chromium"), args=[only_loopback]
    )


def is_live(url):
    host = urlsplit(url).hostname or ""
    return url.startswith("http") and host != "127.0.0.1" and not host.endswith(".localhost")


def failures(browser, prefix, names=CASES, patience_seconds=30):
    """Why each case fails that does. `prefix` ends with the timestamp and a slash."""
    context, said, failed = browser.new_context(), [], {}
    context.route(is_live, lambda route: (said.append(f"leak: {route.request.url}"), route.abort()))
    context.on(
        "console", lambda line: line.text.startswith("case: ") and said.append(line.text[6:])
    )
    for name in names:
        tab = context.new_page()
        said.clear()
        with suppress(Error):
            tab.goto(prefix + url_of(name))
        deadline = time.monotonic() + patience_seconds
        must_press = "press" in f"{CASES[name].body}{CASES[name].files}"
        while not said and time.monotonic() < deadline:
            for frame in tab.frames if must_press else ():
                with suppress(Error):
                    if must_press and frame.query_selector("#press"):
                        frame.click("#press", no_wait_after=True)
                        must_press = False
            tab.wait_for_timeout(25)
        if set(said) != {"true"}:
            failed[name] = next((each for each in said if each != "true"), "nothing happened")
        for opened in context.pages:
            opened.close()
    context.close()
    return failed
