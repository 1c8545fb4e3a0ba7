// The browser holds an address in the archive. A script reads what was written, which is kept
// beside it: `href-was` beside `href`.
const { getAttribute: nativeGet, setAttribute: nativeSet, removeAttribute: nativeRemove } = self.Element?.prototype ?? {};
const REFLECTED = {
  Anchor: "href", Area: "href", Link: "href rel integrity imageSrcset", Base: "href", Image: "src srcset",
  Source: "src srcset", Script: "src integrity", IFrame: "src srcdoc", Frame: "src", Embed: "src", Object: "data",
  Media: "src", Video: "poster", Track: "src", Input: "src formAction", Button: "formAction", Form: "action",
};
const WATCHED = [...PLAIN, ...SOURCE_SETS, "style", "data"].filter((name) => !name.includes(":"));
const MAY_LOAD = `style,${WATCHED.map((name) => `[${name}]`)}`;

function write(element, name, value, set) {
  const text = String(value), placed = placedValue(element.localName, name, text);
  if (placed === null) return;
  set(placed);
  if (placed !== text && isRemembered(name)) nativeSet.call(element, `${name}-was`, text);
  else if (isRemembered(name) || name === "target") nativeRemove.call(element, `${name}-was`);
}

// For whatever came by a way that has no hook. The policy has refused its first request, if any.
function mend(element) {
  if (element.closest("#ha-replay-banner")) return;
  for (const name of WATCHED) {
    const value = nativeGet.call(element, name);
    if (!value || (name === "style" && !value.includes("url("))) continue;
    const placed = placedValue(element.localName, name, value);
    if (placed !== value) write(element, name, value, () => nativeSet.call(element, name, placed));
  }
  for (const text of element.localName === "style" ? element.childNodes : []) {
    if (text.data && css(text.data) !== text.data) text.data = css(text.data);
  }
}

const watcher = isPage && new MutationObserver((changes) => {
  for (const { type, target, addedNodes } of changes) {
    if (type === "attributes" || target.localName === "style") mend(target);
    for (const node of addedNodes) {
      if (node.matches?.(MAY_LOAD)) mend(node);
      if (node.firstElementChild) node.querySelectorAll(MAY_LOAD).forEach(mend);
    }
  }
});
const watch = (root) => (watcher.observe(root, { subtree: true, childList: true, attributeFilter: WATCHED }), root);

// A frame that has no address is filled by its parent, and no server puts the shim in it.
function furnish(frame, view) {
  if (/^(?:about:|javascript:|$)/i.test(nativeGet.call(frame, "src") ?? "") && !frame.hasAttribute("srcdoc")) {
    attempt(() => view.__archive ?? view.eval(`(${install})`)(passedOn()));
  }
}

function content(element, value, otherwise) {
  if (value === null) return value;
  if (element.localName === "script") return isScriptType(element.type) ? code(value) : value;
  if (element.localName === "style") return css(value);
  return element.localName === "textarea" ? value : otherwise(value);
}

if (isPage) {
  for (const [kind, names] of Object.entries(REFLECTED)) {
    for (const name of names.split(" ")) {
      const attribute = name.toLowerCase();
      property(
        self[`HTML${kind}Element`].prototype, name,
        function (value) { return SOURCE_SETS.has(attribute) ? (this.getAttribute(attribute) ?? "") : outside(value); },
        function (value, set) { write(this, attribute, value, set); },
      );
    }
  }
  for (const { prototype } of [HTMLAnchorElement, HTMLAreaElement]) {
    for (const part of ["origin", "protocol", "host", "hostname", "port", "pathname", "search", "hash"]) {
      property(
        prototype, part,
        function (value) { return parse(this.href)?.[part] ?? value; },
        part !== "origin" && function (value) { if (parse(this.href)) this.href = Object.assign(parse(this.href), { [part]: value }); },
      );
    }
    method(prototype, "toString", (toString) => outside(toString()));
  }
  for (const { prototype } of [HTMLAnchorElement, HTMLAreaElement, HTMLFormElement]) {
    property(prototype, "target", null, function (value, set) { write(this, "target", value, set); });
  }
  for (const { prototype } of [HTMLImageElement, HTMLMediaElement]) property(prototype, "currentSrc", outside);
  property(StyleSheet.prototype, "href", outside);
  property(SVGAnimatedString.prototype, "baseVal", outside);

  const original = (element, name, value) => (value === null ? null : (nativeGet.call(element, `${name}-was`) ?? outsideText(value)));
  method(Element.prototype, "getAttribute", function (get, name) { return original(this, name, get(name)); });
  property(Attr.prototype, "value", function (value) { return this.ownerElement ? original(this.ownerElement, this.name, value) : value; });
  method(Element.prototype, "setAttribute", function (set, name, value) {
    write(this, String(name).toLowerCase(), value, (placed) => set(name, placed));
  });
  method(Element.prototype, "setAttributeNS", function (set, space, name, value) {
    write(this, String(name), value, (placed) => set(space, name, placed));
  });
  for (const { prototype } of [Document, DocumentFragment, Element]) {
    for (const name of ["querySelector", "querySelectorAll", "matches", "closest"]) {
      argumentsOf(prototype, name, (given) => { given[0] = selector(given[0]); });
    }
  }

  for (const { prototype } of [Element, ShadowRoot]) {
    property(prototype, "innerHTML", asWritten, function (value, set) { set(content(this, value, markup)); });
    argumentsOf(prototype, "setHTMLUnsafe", (given) => { given[0] = markup(given[0]); });
  }
  property(Element.prototype, "outerHTML", asWritten, (value, set) => set(markup(value ?? "")));
  for (const [{ prototype }, name] of [[Node, "textContent"], [HTMLScriptElement, "text"], [HTMLScriptElement, "textContent"]]) {
    property(prototype, name, null, function (value, set) { set(content(this, value, (text) => text)); });
  }
  argumentsOf(Element.prototype, "insertAdjacentHTML", (given) => { given[1] = markup(given[1]); });
  argumentsOf(Range.prototype, "createContextualFragment", (given) => { given[0] = markup(given[0]); });
  argumentsOf(DOMParser.prototype, "parseFromString", (given) => { if (given[1] === "text/html") given[0] = markup(given[0]); });
  for (const name of ["write", "writeln"]) {
    method(Document.prototype, name, (native, ...pieces) => {
      native(markup(pieces.join("")));
      // Writing to a finished document takes all its listeners away.
      listenForNavigation();
    });
  }
  method(Element.prototype, "attachShadow", (attach, options) => watch(attach(options)));
  for (const name of ["insertRule", "replace", "replaceSync"]) {
    argumentsOf(CSSStyleSheet.prototype, name, (given) => { given[0] = css(given[0]); });
  }
  argumentsOf(CSSStyleDeclaration.prototype, "setProperty", (given) => { if (given[1]) given[1] = css(given[1]); });
  property(CSSStyleDeclaration.prototype, "cssText", outsideText, (value, set) => set(css(value ?? "")));
  for (const { prototype } of [HTMLIFrameElement, HTMLFrameElement]) {
    property(prototype, "contentWindow", function (view) { return furnish(this, view), view; });
    property(prototype, "contentDocument", function (held) { return furnish(this, held?.defaultView), held; });
  }
}
