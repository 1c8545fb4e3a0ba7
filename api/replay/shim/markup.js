// Markup and styles that scripts write, changed as rewriting.py changes those that were served.
const PLAIN = new Set(["href", "xlink:href", "src", "poster", "background", "action", "formaction"]);
const SOURCE_SETS = new Set(["srcset", "imagesrcset"]);
const DROPPED = new Set(["integrity", "ping"]);
const EMBEDDING = new Set(["iframe", "frame", "object", "embed"]);
const IN_TAG = `(?:[^>=]|=\\s*"[^"]*"|=\\s*'[^']*'|=(?!\\s*["']))*`;
const TOKEN = new RegExp(`<!--[^]*?-->|<(script|style|textarea)(?=[\\s>])(${IN_TAG})>([^]*?)(?=</\\1|$)|<([a-z][^\\s/<>]*)(\\s${IN_TAG})>`, "gi");
const ATTRIBUTE = /([^\s/>=]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*))/g;
const REFERENCES = { amp: "&", quot: '"', apos: "'", lt: "<", gt: ">" };
const isScriptType = (type) => /^(?:|module|.*(?:java|ecma)script.*)$/i.test(type ?? "");
const isRemembered = (name) => PLAIN.has(name) || SOURCE_SETS.has(name) || name === "data";
const quoted = (value) => `"${value.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;
const shimTag = () => `<script src="${new URL(settings.script, home)}" data-settings=${quoted(JSON.stringify(passedOn()))}></script>`;
const passedOn = () => ({ ...settings, url: base(), home: home.origin, moment: Date.now(), cookies: [] });

function unescaped(value) {
  return value.replace(/&(?:#x([\da-f]{1,5})|#(\d{1,6})|(amp|quot|apos|lt|gt));/gi, (_, hex, decimal, name) =>
    name ? REFERENCES[name.toLowerCase()] : String.fromCodePoint(hex ? parseInt(hex, 16) : +decimal));
}

function css(text) {
  const swap = (whole, before, url) => {
    const placed = inside(url);
    return placed === url ? whole : before + placed.replace(/[()']/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  };
  return String(text)
    .replace(/(url\(\s*"|@import\s*")([^"\n]*)/gi, swap)
    .replace(/(url\(\s*'|@import\s*')([^'\n]*)/gi, swap)
    .replace(/(url\(\s*)([^()"'\s]+)/gi, swap)
    .replace(/image-set\((?:[^()]|\([^()]*\))*\)/gi, (set) => set.replace(/((?:set\(|,)\s*["'])([^"']*)/gi, swap));
}

// What an attribute must hold for the browser; null if it must go.
function placedValue(tag, name, value) {
  if (tag.includes("-") && name !== "style") return value;
  if (PLAIN.has(name) || (name === "data" && tag === "object")) {
    return /^\s*javascript:/i.test(value) ? code(value) : inside(value, EMBEDDING.has(tag) ? "if_" : "");
  }
  if (SOURCE_SETS.has(name)) {
    return value.replace(/([^\s,]\S*?)(,*(?=\s|$))((?<!,)[^,]*)?/g, (_, url, commas, size) => inside(url) + commas + (size ?? ""));
  }
  if (name === "style") return css(value);
  if (name === "srcdoc") return shimTag() + markup(value);
  if (name === "rel" && /preconnect|dns-prefetch|prerender/i.test(value)) return null;
  return DROPPED.has(name) ? null : name.startsWith("on") ? code(value) : value;
}

function markup(html) {
  const attributes = (tag, source) => source.replace(ATTRIBUTE, (whole, written, ...values) => {
    const name = written.toLowerCase(), value = unescaped(values[0] ?? values[1] ?? values[2]);
    const placed = placedValue(tag.toLowerCase(), name, value);
    if (placed === value) return whole;
    if (placed === null) return "";
    return `${name}=${quoted(placed)}` + (isRemembered(name) ? ` ${name}-was=${quoted(value)}` : "");
  });
  return String(html).replace(TOKEN, (whole, holder, opening, text, tag, source) => {
    if (tag) return `<${tag}${attributes(tag, source)}>`;
    if (!holder) return whole;
    const isCode = /^script$/i.test(holder) && isScriptType(/\stype\s*=\s*["']?([^"'\s]*)/i.exec(opening)?.[1]);
    return `<${holder}${attributes(holder, opening)}>${isCode ? code(text) : /^style$/i.test(holder) ? css(text) : text}`;
  });
}

// The reverse, for markup that the browser has serialised.
function asWritten(html) {
  if (typeof html !== "string") return html;
  return outsideText(html.includes("-was=") ? html.replace(/ ([\w:]+)="[^"]*"([^<>]*?) \1-was=("[^"]*")/g, " $1=$3$2") : html);
}

// `a[href="/x"]` must find the link that was written so.
function selector(text) {
  if (typeof text !== "string" || !text.includes("[")) return text;
  return text.replace(/"[^"]*"|'[^']*'|\[\s*(href|src|action|target)\s*([~|^$*]?=(?:"[^"]*"|'[^']*'|[^\]"'])*)\]/g, (whole, name, test) =>
    name ? `:is(${whole}:not([${name}-was]),[${name}-was${test}])` : whole);
}
