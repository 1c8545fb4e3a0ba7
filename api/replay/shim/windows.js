// `location` and `top` as they were, and every way of going to another page.
const realParent = self.parent;

// The window that was the top one when the page was live.
function findTop() {
  if (!isPage) return undefined;
  if (isSandbox) return settings.embedded || !isWeb(real) ? realParent : self;
  let found = self;
  for (let depth = 0; found !== self.top; depth++) {
    const above = found === self ? realParent : found.parent, origin = real.ancestorOrigins?.[depth];
    // The archived top window says that it is its own parent.
    if (above === found || !(placedAtStart.test(origin) || attempt(() => above.__archive))) break;
    found = above;
  }
  return found;
}
const archivedTop = findTop();

// A sandboxed frame may steer only itself and its children, so it asks the others.
function go(target, written, replacing) {
  const url = String(written), isScript = /^\s*javascript:/i.test(url);
  const placed = isScript ? url : (parse(inside(url, target === archivedTop ? "" : "if_"), nativeBase())?.href ?? url);
  if (target !== self && target.parent !== self) target.postMessage({ archiveGo: outside(placed), replacing }, "*");
  else if (replacing) target.location.replace(placed);
  else target.location.href = placed;
}

const locations = new WeakMap();
function locationOf(target) {
  if (locations.has(target)) return locations.get(target);
  const read = () => new URL(target === self ? here() : (target.__archive?.location.href ?? target.location.href));
  const made = Object.create(Object.getPrototypeOf(real));
  for (const part of ["href", "origin", "protocol", "host", "hostname", "port", "pathname", "search", "hash"]) {
    replace(made, part, () => read()[part], (value) => {
      if (part === "href") go(target, value);
      else if (part === "hash" || part === "search") target.location[part] = value;
      else if (part !== "origin") go(target, Object.assign(read(), { [part]: value }));
    });
  }
  const methods = {
    assign: (url) => go(target, url),
    replace: (url) => go(target, url, true),
    reload: () => target.location.reload(),
    toString: () => read().href,
  };
  for (const [name, value] of Object.entries(methods)) Object.defineProperty(made, name, { value, enumerable: true });
  locations.set(target, made);
  return made;
}

function windowOf(owner) {
  if (owner === self || (isPage && owner === document)) return self;
  if (owner === null || typeof owner !== "object") return null;
  // Asked so as not to wake a page's own getters and proxies. Another origin's window has no prototype.
  const kind = Object.getPrototypeOf(owner) === null ? "" : Object.prototype.toString.call(owner);
  if (kind === "[object HTMLDocument]") return owner.defaultView;
  return (kind === "" || kind === "[object Window]") && owner.window === owner ? owner : null;
}

function on(owner) {
  const target = windowOf(owner);
  if (!target) return owner;
  return new Proxy({}, {
    get: (_, name) => (name === "location" ? locationOf(target) : name === "top" && owner === target ? archivedTop : owner[name]),
    set: (_, name, value) => (name === "location" && go(target, value), true),
  });
}

function recipient(origin) {
  if (typeof origin === "object" && origin?.targetOrigin) return { ...origin, targetOrigin: recipient(origin.targetOrigin) };
  if (typeof origin !== "string" || !isWeb(parse(origin))) return origin;
  const placed = inside(origin);
  return isSandbox || placed.includes(settings.detour) ? "*" : placed;
}

function senderOf(event, origin) {
  if (!isSandbox || origin !== "null" || !isPage) return outside(origin);
  const frame = [...document.querySelectorAll("iframe, frame")].find((each) => each.contentWindow === event.source);
  return parse(frame?.src || (event.source === self ? base() : ""))?.origin ?? origin;
}

function named(name, within) {
  const found = attempt(() => within.frames[name]);
  if (windowOf(found) === found && found) return found;
  for (let index = 0; index < within.length; index++) {
    const deeper = named(name, within[index]);
    if (deeper) return deeper;
  }
  return null;
}

// No new window may open, since no policy could keep it in the archive.
function windowCalled(name) {
  if (!name || /^_self$/i.test(name) || name === self.name) return self;
  if (/^_parent$/i.test(name)) return self.parent;
  return (name[0] !== "_" && named(name, archivedTop)) || archivedTop;
}

// The window that a link or a form is for, if the browser will not take it there by itself.
function aim(element, attribute = "target") {
  const name = element.getAttribute(attribute) ?? document.querySelector("base[target]")?.getAttribute("target");
  const target = windowCalled(name);
  if (!name || (target !== self && target.parent === self)) return null;
  nativeSet.call(element, `${attribute}-was`, name);
  nativeSet.call(element, attribute, "_self");
  return target === self ? null : target;
}

function followLink(event) {
  const link = event.composedPath().find((node) => node.matches?.("a[href], area[href]"));
  if (!link || link.closest("#ha-replay-banner")) return;
  mend(link);
  const target = aim(link);
  if (!target) return;
  addEventListener("click", (last) => {
    if (last !== event || event.defaultPrevented || !isWeb(parse(link.href))) return;
    event.preventDefault();
    go(target, link.href);
  }, { once: true });
}

function blankWindow() {
  const dialog = document.createElement("dialog"), frame = document.createElement("iframe");
  frame.style.cssText = "width:80vw;height:80vh;border:0";
  dialog.append(frame);
  dialog.onclick = dialog.onclose = () => dialog.remove();
  document.documentElement.append(dialog);
  dialog.showModal();
  return Object.assign(frame.contentWindow, { opener: self, close: () => dialog.remove() });
}

function listenForNavigation() {
  addEventListener("click", followLink, true);
  addEventListener("submit", ({ target, submitter }) => {
    aim(target);
    if (submitter?.hasAttribute("formtarget")) aim(submitter, "formtarget");
  }, true);
  addEventListener("message", (event) => {
    if (typeof event.data?.archiveGo !== "string") return;
    event.stopImmediatePropagation();
    if (isWeb(parse(event.data.archiveGo))) go(self, event.data.archiveGo, event.data.replacing);
  }, true);
}

replace(self, "origin", () => new URL(isWeb(real) ? here() : base()).origin, (value) => replace(self, "origin", () => value));
property(MessageEvent.prototype, "origin", function (origin) { return senderOf(this, origin); });
if (isPage) {
  if (archivedTop === self) Object.defineProperty(self, "parent", { value: self, writable: true, configurable: true });
  for (const name of ["URL", "documentURI"]) property(Document.prototype, name, outside);
  property(Document.prototype, "referrer", (from) => (outside(from) === from ? "" : outside(from)));
  property(Node.prototype, "baseURI", outside);
  replace(Document.prototype, "domain", () => new URL(self.origin).hostname);
  for (const name of ["oldURL", "newURL"]) property(HashChangeEvent.prototype, name, outside);
  for (const name of ["pushState", "replaceState"]) {
    argumentsOf(History.prototype, name, (given) => { if (given[2] != null) given[2] = inside(given[2]); });
  }
  method(self, "open", (_, url, name) => {
    const target = windowCalled(name || "_blank"), isNew = target === archivedTop && !/^_(?:self|top|parent)$/i.test(name);
    if (isNew && !navigator.userActivation?.isActive) return null;
    if (!url || url === "about:blank") return isNew ? attempt(blankWindow, null) : target;
    go(target, url);
    return isNew ? { focus() {}, blur() {}, close() {}, postMessage() {}, closed: false } : target;
  });
  argumentsOf(self, "Function", (given) => given.push(code(given.pop())));
  for (const name of ["setTimeout", "setInterval"]) argumentsOf(self, name, (given) => { given[0] = code(given[0]); });
  method(HTMLFormElement.prototype, "submit", function (submit) { aim(this); return submit(); });
  method(HTMLElement.prototype, "click", function (click) {
    if (!this.isConnected && this.matches("a[href]")) aim(this);
    return click();
  });
  // However a script disguises it, a navigation comes by here. A page with no origin is not told.
  self.navigation?.addEventListener("navigate", (event) => {
    const wanted = event.destination.url;
    if (event.destination.sameDocument || inside(wanted) === wanted || !event.cancelable) return;
    event.preventDefault();
    go(self, wanted, event.navigationType === "replace");
  });
}
