// What each document begins with, and the names that scripts.py writes into a page's scripts.

// A site's own top bar would lie under the banner, which then moves to the foot of the window.
function makeWayForMenus() {
  const banner = document.getElementById("ha-replay-banner");
  if (!banner || banner.style.position === "fixed") return;
  const { top, width, height } = banner.getBoundingClientRect();
  const beneath = [0.02, 0.5, 0.98].flatMap((across) =>
    [0.05, 0.5, 0.95].flatMap((down) => document.elementsFromPoint(width * across, top + height * down)));
  if (beneath.every((element) => element.contains(banner) || banner.contains(element))) return;
  Object.assign(banner.style, { position: "fixed", inset: "auto 0 0 0" });
  document.documentElement.style.paddingBottom = `${height}px`;
}

// The banner's frame is told which page this is, how tall, and which file it is leaving for.
function reportToFrame() {
  const tell = (news) => realParent.postMessage({ archivedPage: news }, "*");
  const arrived = () => tell({ url: here(), title: document.title });
  arrived();
  for (const name of ["DOMContentLoaded", "pageshow", "hashchange", "popstate"]) addEventListener(name, arrived);
  self.navigation?.addEventListener("currententrychange", arrived);
  self.navigation?.addEventListener("navigate", ({ destination }) => destination.sameDocument || tell({ next: outside(destination.url) }));
  const measure = () => tell({ height: document.documentElement.scrollHeight });
  addEventListener("load", measure);
  new ResizeObserver(measure).observe(document.documentElement);
}

// A frame's first page takes over the window of the blank one before it, with its hooks.
function enter(told) {
  settings = told;
  landed = real.pathname;
  shift = (settings.moment ?? RealDate.now()) - RealDate.now();
  delete self.__archiveSettings;
  if (!isPage) return;
  if (document.currentScript?.dataset.settings) document.currentScript.remove();
  for (const cookie of settings.cookies ?? []) {
    if (!`; ${document.cookie}`.includes(`; ${cookie.split("=")[0]}=`)) document.cookie = cookie;
  }
  watch(document);
  listenForNavigation();
  for (const name of ["DOMContentLoaded", "load"]) addEventListener(name, makeWayForMenus);
  if (!isSandbox && archivedTop === self && realParent !== self) reportToFrame();
}

Object.defineProperty(self, "__archive", {
  value: {
    enter, on, code, recipient,
    seen: (value) => (value === real ? locationOf(self) : value),
    module: (name) => (/^(?:\/\/|https?:)/.test(name) || (isSandbox && String(name)[0] === "/") ? inside(name) : name),
    get location() { return locationOf(self); },
    set location(url) { go(self, url); },
    get top() { return archivedTop; },
    set top(_) {},
  },
});
enter(settings);
