// Between the addresses that a page knows (outside) and those that the archive serves (inside).
// In the sandbox an address is a path under `settings.prefix`. On the replay origin it is the same
// path on another host, named as in hosts.py.
const real = self.location;
const isSandbox = !settings.domain;
const realBase = isPage ? Object.getOwnPropertyDescriptor(Node.prototype, "baseURI").get : null;
const nativeBase = () => (isPage ? realBase.call(document) : real.href);
const parse = (text, against) => attempt(() => new URL(text, against), null);
const isWeb = (url) => url?.protocol === "https:" || url?.protocol === "http:";
const home = parse(settings.home ?? real.href)?.host ? new URL(settings.home ?? real.href) : new URL(nativeBase());
const literally = (text) => text.replace(/[^\w]/g, "\\$&");
const PLACED = isSandbox
  ? `(?:${literally(home.origin)})?${literally(settings.prefix.replace(/\d+$/, ""))}\\d+(?:[a-z]{2}_)?/(?=https?:)`
  : `https?://(\\w+-\\w+-(\\w+?)-([\\w-]+))\\.${literally(settings.domain)}(?:${literally(settings.detour)})?`;
const [placedAtStart, placedAnywhere] = [new RegExp(`^${PLACED}`), new RegExp(PLACED, "g")];
let landed = real.pathname;

function unplace(whole, label, kind, host) {
  if (isSandbox || whole.endsWith("/")) return "";
  if (kind === "x") return settings.names[label] ?? whole;
  const name = host.replace(/--?/g, (dashes) => (dashes === "-" ? "." : "-"));
  return `${kind[0] === "s" ? "https" : "http"}://${name}${kind.slice(1) && ":"}${kind.slice(1)}`;
}

function outside(address) {
  if (typeof address !== "string") return address;
  // The capture may be of another spelling than the one that was asked for.
  const [path] = address.split(/[?#]/, 1);
  if (isSandbox && path === home.origin + landed) return settings.url.split("?")[0] + address.slice(path.length);
  return address.replace(placedAtStart, unplace);
}

const outsideText = (text) => (typeof text === "string" ? text.replace(placedAnywhere, unplace) : text);
const here = () => (isWeb(real) ? outside(real.href) : real.href);
const base = () => (/^https?:/.test(nativeBase()) ? outside(nativeBase()) : settings.url);

function place(url, modifier) {
  if (isSandbox) return `${home.origin}${settings.prefix}${modifier}/${url.href}`;
  const rest = url.href.slice(url.href.indexOf("/", 8));
  const kind = (url.protocol === "https:" ? "s" : "h") + url.port;
  const plain = `${settings.scope}-${kind}-${url.hostname.replaceAll("-", "--").replaceAll(".", "-")}`;
  const label =
    plain.length < 64 && /^[a-z0-9]+(?:(?:\.|-+)[a-z0-9]+)*$/.test(url.hostname)
      ? plain
      : Object.keys(settings.names).find((name) => settings.names[name] === url.origin);
  return label ? `${home.protocol}//${label}.${settings.domain}${rest}` : home.origin + settings.detour + url.origin + rest;
}

// What is right as it stands is left as it was written.
function inside(written, modifier = "") {
  const text = String(written);
  if (/^\s*(?:#|$|data:|blob:)/.test(text)) return text;
  if (modifier !== "da_" && placedAtStart.test(text)) return text;
  let url = parse(outside(text), base());
  if (!isWeb(url) || (!isSandbox && url.host.endsWith(`.${settings.domain}`))) return text;
  if (isSandbox && url.origin === home.origin) url = parse(url.href.slice(url.origin.length), base());
  const placed = place(url, modifier);
  return parse(text, nativeBase())?.href === placed ? text : placed;
}

// Code that is made at run time has not been through the server's parser. A local variable
// named `location` is not harmed: `seen` returns all but the real one as it is.
const CODE = /\/\/.*|\/\*[^]*?\*\/|"(?:\\[^]|[^"\\\n])*"|'(?:\\[^]|[^'\\\n])*'|`(?:\\[^]|[^`\\])*`|(?<![\w$.])(?:((?:[\w$]+\.)*location)(?=\.(?:href|origin|protocol|host|hostname|port|pathname|assign|replace)\b)|(window|document|self)(?=\.location\s*=[^=]))/g;
const code = (text) =>
  typeof text === "string" && text.includes("location")
    ? text.replace(CODE, (whole, address, owner) =>
        address ? `__archive.seen(${address})` : owner ? `__archive.on(${owner})` : whole)
    : text;
