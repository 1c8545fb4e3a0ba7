// Keeps the banner, the address bar and the frontend in step with the archived page below.
// That page is somebody else's code, so the server checks what it reports.
const header = document.querySelector("header"), frame = document.querySelector("iframe");
const told = JSON.parse(header.dataset.told);
const parts = location.hash.slice(1).split("&").filter(Boolean);
const isOurs = (part) => /^ha_?(?:snapshot|return)=/i.test(part);
const wayBack = parts.filter((part) => /^ha_?return=/i.test(part));
const withParts = (url, more) => url + (more.length ? (url.includes("#") ? "&" : "#") + more.join("&") : "");
let shown = told.url, hasReported = false, isFirst = true, next = null, turn = 0;

function resultsAddress() {
  const [wanted] = new URLSearchParams(wayBack[0]).values();
  const url = wanted && URL.canParse(wanted, told.frontends[0]) && new URL(wanted, told.frontends[0]);
  return url && told.frontends.some((each) => URL.canParse(each) && new URL(each).origin === url.origin) ? url.href : null;
}

function furnish() {
  const results = header.querySelector("#results"), address = resultsAddress();
  if (address) Object.assign(results, { href: address, hidden: false });
  for (const link of header.querySelectorAll("[data-capture]")) link.href = withParts(link.href, wayBack);
  // The frontend has these two itself, and its frame may not steer the top window.
  if (parent !== self) for (const link of header.querySelectorAll("[target=_top]")) link.hidden = true;
}

function tellFrontend(news) {
  if (parent !== self) parent.postMessage(news, "*");
}

function announce() {
  const { url, timestamp } = header.firstElementChild.dataset;
  tellFrontend({ type: "haReplayNavigation", coll: told.collection, url, timestamp: timestamp || null, topUrl: location.href });
}

function forget() {
  shown = null;
  for (const element of header.querySelectorAll("[data-known]")) element.remove();
}

async function show(url, site) {
  const [address, fragment] = url.split(/#(.*)/s), mine = ++turn;
  if (address !== shown || !site) {
    const answer = await fetch(`${told.banner}?${new URLSearchParams({ url: address, site })}`).catch(() => null);
    const html = answer?.ok && (await answer.text());
    if (mine !== turn) return;
    if (!html) return forget();
    header.innerHTML = html;
    furnish();
  } else if (url === told.url && isFirst) return;
  shown = address;
  const before = location.href;
  history.replaceState(null, "", withParts(`${told.prefix}/${address}`, [fragment, ...wayBack].filter(Boolean)));
  if (location.href !== before) announce();
}

function useSandbox() {
  location.replace(`${told.prefix}${told.sandboxed}/${told.url}${location.hash}`);
}

// Not every browser resolves `*.localhost`, or says so when it does not.
function probe() {
  if (!hasReported && isFirst) fetch(told.probe, { mode: "no-cors" }).catch(useSandbox);
}
setTimeout(probe, 2000);

addEventListener("message", ({ source, origin, data }) => {
  const news = data?.archivedPage;
  if (source !== frame.contentWindow || !news) return;
  if (!origin.startsWith(told.sites[0]) || !origin.endsWith(told.sites[1])) return forget();
  // This browser keeps no cookie for a frame.
  if (news.refused && told.hasKey && isFirst && !hasReported) return useSandbox();
  if (typeof news.next === "string") [next, hasReported] = [news.next, false];
  if (Number.isFinite(news.height)) tellFrontend({ type: "haReplayHeight", height: news.height + header.offsetHeight });
  if (typeof news.url !== "string") return;
  [next, hasReported] = [null, true];
  if (news.title) document.title = `${news.title} · HealthArchive`;
  show(news.url, new URL(origin).host);
});

// A PDF or a picture has no shim to report it. The page before it said where it was going.
frame.addEventListener("load", () => {
  if (!frame.src) return;
  const settled = turn;
  setTimeout(() => {
    if (!hasReported && turn === settled && !(isFirst && !next)) next ? show(next, "") : forget();
    probe();
    if (turn === settled) hasReported = false;
    isFirst = false;
  }, 300);
});

furnish();
announce();
frame.src = withParts(told.source, parts.filter((part) => !isOurs(part)));
