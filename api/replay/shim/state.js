// The clock, which starts at the capture; and storage and cookies.
const RealDate = Date;
let shift = 0;
const now = () => RealDate.now() + shift;
self.Date = new Proxy(RealDate, {
  apply: () => new RealDate(now()).toString(),
  construct: (_, given, kind) => Reflect.construct(RealDate, given.length ? given : [now()], kind),
  get: (_, name) => (name === "now" ? now : RealDate[name]),
});
RealDate.prototype.constructor = self.Date;
property(Intl.DateTimeFormat.prototype, "format", (format) => (date = now()) => format(date));
method(Intl.DateTimeFormat.prototype, "formatToParts", (format, date = now()) => format(date));
property(Performance.prototype, "timeOrigin", (origin) => origin + shift);

// For where the browser refuses its own, as in the sandbox. It lasts as long as the page.
function passingStorage() {
  const kept = Object.create(null);
  const methods = {
    getItem: (key) => kept[key] ?? null,
    setItem: (key, value) => { kept[key] = String(value); },
    removeItem: (key) => { delete kept[key]; },
    clear: () => Object.keys(kept).forEach(methods.removeItem),
    key: (index) => Object.keys(kept)[index] ?? null,
  };
  return new Proxy(kept, {
    get: (_, name) => (name === "length" ? Object.keys(kept).length : (methods[name] ?? kept[name])),
    set: (_, name, value) => (methods.setItem(name, value), true),
  });
}

if (isPage) {
  for (const name of ["localStorage", "sessionStorage"]) {
    if (!attempt(() => self[name])) Object.defineProperty(self, name, { value: passingStorage() });
  }
  property(Document.prototype, "lastModified", () =>
    new RealDate(settings.modified ?? now()).toLocaleString("en-US", {
      year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
    }).replace(",", ""));

  const native = Object.getOwnPropertyDescriptor(Document.prototype, "cookie"), passing = new Map();
  const stored = () => attempt(() => native.get.call(document), "");
  const store = (text) => attempt(() => native.set.call(document, `${text}; SameSite=None; Secure; Partitioned`));
  let keepsCookies;
  replace(Document.prototype, "cookie", () => [stored(), ...passing.values()].filter(Boolean).join("; "), (text) => {
    const [pair, ...options] = String(text).split(";").map((part) => part.trim());
    const option = (name) => options.find((each) => each.toLowerCase().startsWith(`${name}=`))?.slice(name.length + 1);
    // An expiry is by the page's clock. A domain is left out: the cookie stays with this site.
    const life = Number(option("max-age") ?? Math.ceil((RealDate.parse(option("expires")) - now()) / 1000));
    if (keepsCookies === undefined) {
      store("__archive=1");
      keepsCookies = stored().includes("__archive=1");
      store("__archive=; Max-Age=0");
    }
    if (keepsCookies) store(pair + (option("path") ? `; Path=${option("path")}` : "") + (isNaN(life) ? "" : `; Max-Age=${life}`));
    else if (life <= 0) passing.delete(pair.split("=")[0]);
    else passing.set(pair.split("=")[0], pair);
  });
}
