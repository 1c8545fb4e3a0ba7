// What scripts ask for by themselves. `da_` is the capture as it was archived.
const first = (modifier) => (given) => { given[0] = inside(given[0], modifier); };

function request(given) {
  if (!(given[0] instanceof Request)) given[0] = inside(given[0], "da_");
  // With no origin, every request is to another one.
  const forced = isSandbox ? { credentials: "omit", mode: "cors" } : settings.granted ? { credentials: "include" } : null;
  const options = given[1];
  if (forced) given[1] = new Proxy({}, { get: (_, name) => forced[name] ?? options?.[name] });
}

argumentsOf(self, "fetch", request);
argumentsOf(self, "Request", request);
argumentsOf(self, "EventSource", first("da_"));
argumentsOf(self, "Audio", first(""));
argumentsOf(self.Navigator?.prototype, "sendBeacon", first("da_"));
argumentsOf(self, "FontFace", (given) => { if (typeof given[1] === "string") given[1] = css(given[1]); });
argumentsOf(self, "importScripts", (given) => given.forEach((url, index) => { given[index] = inside(url); }));
argumentsOf(XMLHttpRequest.prototype, "open", (given) => { given[1] = inside(given[1], "da_"); });
if (isSandbox) replace(XMLHttpRequest.prototype, "withCredentials", () => false);
for (const { prototype } of [Request, Response]) property(prototype, "url", outside);
property(XMLHttpRequest.prototype, "responseURL", outside);

// The archived headers arrive under other names, so that none of them acts.
for (const [{ prototype }, name] of [[Headers, "get"], [XMLHttpRequest, "getResponseHeader"]]) {
  method(prototype, name, (get, header) =>
    (/^content-(?:length|encoding|range)$/i.test(header) ? null : get(`x-archive-orig-${header}`)) ?? get(header));
}

// A worker gets the shim from the server, or here if its source is a blob's or has no origin.
const blobs = new Map();
method(URL, "createObjectURL", (create, blob) => {
  const url = create(blob);
  if (blob instanceof Blob && /^$|script/.test(blob.type)) blobs.set(url, blob);
  return url;
});
argumentsOf(URL, "revokeObjectURL", ([url]) => blobs.delete(url));
for (const name of ["Worker", "SharedWorker"]) {
  argumentsOf(self, name, (given) => {
    const placed = inside(given[0]), blob = blobs.get(placed);
    given[0] = placed;
    if (!blob && !isSandbox) return;
    const url = parse(placed, nativeBase()).href;
    const told = JSON.stringify({ ...passedOn(), ...(!blob && { url: outside(url) }) });
    const own = blob ?? `${given[1]?.type === "module" ? "import" : "importScripts"}(${JSON.stringify(url)})`;
    given[0] = URL.createObjectURL(new Blob([`(${install})(${told});`, own], { type: "text/javascript" }));
  });
}

// No policy governs a peer connection.
for (const name of ["RTCPeerConnection", "webkitRTCPeerConnection"]) delete self[name];
// In the sandbox even a look at it throws. The replay origin refuses to serve one.
if (isSandbox && isPage) {
  const absent = Object.assign(new EventTarget(), {
    controller: null,
    ready: new Promise(() => {}),
    register: () => Promise.reject(new DOMException("An archived page has no service worker.", "SecurityError")),
    getRegistration: async () => undefined,
    getRegistrations: async () => [],
  });
  replace(Navigator.prototype, "serviceWorker", () => absent);
}
