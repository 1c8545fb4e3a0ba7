// Ways to stand between a page and the browser. Each does nothing where the browser lacks the feature.
if (self.__archive) return self.__archive.enter(settings);
const isPage = typeof document !== "undefined";

function attempt(work, otherwise) {
  try {
    return work();
  } catch {
    return otherwise;
  }
}

// `around` is given the native function, already bound, and then the arguments.
function method(owner, name, around) {
  const native = owner?.[name];
  if (typeof native !== "function") return;
  owner[name] = new Proxy(native, {
    apply: (_, that, given) => around.call(that, (...changed) => native.apply(that, changed), ...given),
  });
}

// `change` edits the arguments of a call or of `new` in place.
function argumentsOf(owner, name, change) {
  const native = owner?.[name];
  if (typeof native !== "function") return;
  owner[name] = new Proxy(native, {
    apply: (_, that, given) => (given.length && change(given, that), native.apply(that, given)),
    construct: (_, given, kind) => (given.length && change(given), Reflect.construct(native, given, kind)),
  });
  if (native.prototype?.constructor === native) native.prototype.constructor = owner[name];
}

// `read` is given the native value; `write` the new one, and the native setter.
function property(owner, name, read, write) {
  const native = owner && Object.getOwnPropertyDescriptor(owner, name);
  if (!native?.get) return;
  const changed = { ...native };
  if (read) changed.get = function () { return read.call(this, native.get.call(this)); };
  if (write) changed.set = function (value) { write.call(this, value, (next) => native.set.call(this, next)); };
  Object.defineProperty(owner, name, changed);
}

function replace(owner, name, get, set = () => {}) {
  Object.defineProperty(owner, name, { get, set, configurable: true, enumerable: true });
}
