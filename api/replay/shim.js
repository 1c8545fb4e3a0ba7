(prefix, base) => {
  // Sends the URLs that a page's scripts make into the archive. The policy blocks any that slip by.
  const root = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const inside = (url, modifier = "") => {
    const text = String(url);
    if (text.startsWith("#") || text.startsWith(root) || text.startsWith(location.origin + root)) return url;
    try {
      const own = text.startsWith(location.origin + "/") ? text.slice(location.origin.length) : text;
      const target = new URL(own, base);
      return /^https?:$/.test(target.protocol) ? `${prefix}${modifier}/${target.href}` : url;
    } catch {
      return url;
    }
  };
  const leave = {
    assign: (url) => location.assign(inside(url)),
    replace: (url) => location.replace(inside(url)),
    set href(url) { location.href = inside(url); },
  };
  self.__archive = { get location() { return leave; }, set location(url) { leave.href = url; } };

  // The sandbox allows no new window, so one that the visitor asked for opens here.
  self.open = (url) => (url && navigator.userActivation?.isActive && leave.assign(url), null);

  const { fetch } = self, { open } = XMLHttpRequest.prototype, { setAttribute } = Element.prototype;
  self.fetch = (input, options) =>
    fetch(inside(input instanceof Request ? input.url : input, "if_"), { ...options, credentials: "omit" });
  XMLHttpRequest.prototype.open = function (method, url, ...rest) {
    return open.call(this, method, inside(url, "if_"), ...rest);
  };
  Element.prototype.setAttribute = function (name, value) {
    const loads = name === "src" || (name === "href" && this.tagName === "LINK");
    return setAttribute.call(this, name, loads ? inside(value, "if_") : value);
  };
  for (const [kind, name] of [
    [HTMLImageElement, "src"], [HTMLScriptElement, "src"], [HTMLIFrameElement, "src"], [HTMLLinkElement, "href"],
  ]) {
    const property = Object.getOwnPropertyDescriptor(kind.prototype, name);
    Object.defineProperty(kind.prototype, name, {
      ...property, set(url) { property.set.call(this, inside(url, "if_")); },
    });
  }
  addEventListener("click", ({ target }) => {
    const link = target.closest?.("a[href]");
    if (link && !link.closest("#ha-replay-banner")) link.setAttribute("href", inside(link.getAttribute("href")));
  }, true);

  // In the sandbox these throw, which would stop most sites' scripts at their first line.
  const kept = new Map();
  const storage = {
    getItem: (key) => kept.get(key) ?? null, setItem: (key, value) => kept.set(key, String(value)),
    removeItem: (key) => kept.delete(key), clear: () => kept.clear(),
  };
  for (const name of ["localStorage", "sessionStorage"]) Object.defineProperty(self, name, { value: storage });
  Object.defineProperty(document, "cookie", { get: () => "", set() {} });
}
