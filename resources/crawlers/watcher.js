// Runs before a page's own scripts. It tells settling.py whether they have work left, and
// takes the steps that a reader would take to see the whole page.
(() => {
  const LONGEST_TIMER = 5000, LONGEST_POLL = 1000, MAX_SCREENS = 60, MAX_CONTROLS = 200;
  const FURNITURE = "body > header, body > footer, [role=banner], [role=contentinfo], [role=menu], [role=menubar]";
  const TABS = "[role=tab], [data-toggle=tab], [data-bs-toggle=tab], [data-toggle=pill], [data-bs-toggle=pill]";
  const SECTIONS = "[aria-expanded=false], [data-toggle=collapse], [data-bs-toggle=collapse]";
  const later = window.setTimeout.bind(window);
  const pause = (milliseconds) => new Promise((resolve) => later(resolve, milliseconds));
  const pending = new Set(), runs = new Map();
  let changes = 0, period = 0;

  // A timer is waited for until its callback has run often enough to be called a poll.
  const watched = (start) => function (callback, delay, ...values) {
    const milliseconds = Number(delay) || 0;
    if (typeof callback !== "function" || milliseconds >= LONGEST_TIMER) return start(callback, delay, ...values);
    const key = milliseconds + String(callback).slice(0, 300);
    const isPoll = () => (runs.get(key) || 0) >= (milliseconds > LONGEST_POLL ? 1 : 2);
    const id = start(function () {
      runs.set(key, (runs.get(key) || 0) + 1);
      if (start === later || isPoll()) pending.delete(id);
      if (isPoll() && milliseconds <= LONGEST_POLL) period = Math.max(period, milliseconds);
      return callback.apply(this, values);
    }, delay);
    if (!isPoll()) pending.add(id);
    return id;
  };
  window.setTimeout = watched(later);
  window.setInterval = watched(window.setInterval.bind(window));
  for (const name of ["clearTimeout", "clearInterval"]) {
    const clear = window[name].bind(window);
    window[name] = (id) => { pending.delete(id); clear(id); };
  }
  new MutationObserver(() => changes++).observe(document, { childList: true, characterData: true, subtree: true });

  // Nothing is pressed that would send a form or leave the page.
  const controls = (selector) => [...document.querySelectorAll(selector)].filter((control) => {
    const link = control.closest("a[href]"), button = control.closest("button, input");
    const isMenu = control.closest(FURNITURE) || control.hasAttribute("aria-haspopup")
      || (control.closest("nav") && !control.closest("main, [role=main]"));
    const leaves = link && !/^(#|javascript:)/.test(link.getAttribute("href"));
    return !isMenu && !leaves && !(button?.form && button.type !== "button");
  }).slice(0, MAX_CONTROLS);

  const panelOf = (tab) => document.getElementById(tab.getAttribute("aria-controls"))
    || [...document.querySelectorAll("[role=tabpanel]")].find((panel) => panel.offsetParent);
  const shownPanels = [], pressed = new WeakSet();
  const remember = (tab) => {
    const panel = panelOf(tab);
    if (panel) shownPanels.push([panel, panel.cloneNode(true)]);
  };

  let screens = 0;
  async function scrollDown() {
    const before = screens;
    while (screens < MAX_SCREENS && scrollY + innerHeight < document.documentElement.scrollHeight - 1) {
      scrollBy({ top: innerHeight, behavior: "instant" });
      screens++;
      await Promise.race([new Promise((done) => requestAnimationFrame(() => later(done))), pause(500)]);
    }
    return screens > before;
  }

  function openSections() {
    const closed = [...document.querySelectorAll("details:not([open])"), ...controls(SECTIONS)]
      .filter((each) => !pressed.has(each) && !each.closest(FURNITURE) && !each.matches(`${TABS}, summary, [aria-expanded=true]`));
    for (const each of closed) {
      pressed.add(each);
      if (each.localName === "details") each.open = true;
      else each.click?.();
    }
    return closed.length > 0;
  }

  // The page is let settle at each yield.
  async function* steps() {
    for (let round = 0; round < 5; round++) {
      const [scrolled, opened] = [await scrollDown(), openSections()];
      if (!scrolled && !opened) break;
      yield;
    }
    const tabs = controls(TABS);
    const selected = tabs.filter((tab) => tab.matches("[aria-selected=true], .active"));
    for (const tab of tabs.filter((each) => !selected.includes(each))) {
      if (!shownPanels.length) selected.forEach(remember);
      tab.click?.();
      yield;
      if (openSections()) yield;
      remember(tab);
    }
    if (selected.length) {
      selected.forEach((tab) => tab.click?.());
      yield;
    }
    // DataTables keeps all but one page of rows out of the document.
    const tables = window.jQuery?.fn?.dataTable?.tables?.({ api: true });
    if (tables?.context?.length) {
      try { tables.page.len(-1).draw(); } catch { /* The rows on show are still kept. */ }
      yield;
    }
  }

  const remaining = steps();
  Object.defineProperty(window, "__healtharchive", { value: {
    async tick(milliseconds) {
      await pause(milliseconds);
      return { changes, period, waiting: pending.size > 0 || document.readyState !== "complete" };
    },
    step: async () => !(await remaining.next()).done,
    serialise() {
      // Tabs that share one panel show only the last one's text.
      for (const [panel, shown] of shownPanels.reverse()) {
        const anchor = panel.isConnected ? panel : document.querySelector("[role=tabpanel]");
        if (anchor && !document.body.textContent.includes(shown.textContent)) anchor.after(shown);
      }
      return "<!DOCTYPE html>" + document.documentElement.outerHTML;
    },
  } });
})();
