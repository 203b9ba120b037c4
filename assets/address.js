// The address bar is the one record of what is on show: the scenario, and the view of it.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const VIEW = ["layer", "case", "hour", "select", "tab", "threshold", "compare", "page"];
  const OF_ONE_PAGE = ["tab", "threshold", "compare", "page"];
  const listeners = new Set();
  const current = () => new URLSearchParams(location.search);
  const send = (id, data) => window.dash_clientside.set_props(id, { data });

  function write(path, params, push) {
    const address = path + (String(params) ? `?${params}` : "");
    if (address === location.pathname + location.search) return false;
    history[push ? "pushState" : "replaceState"]({}, "", address);
    return true;
  }

  const onCompare = () => location.pathname.endsWith("/compare");

  // Whoever has a scenario's or a network's id can open it. So Compare's address keeps only the
  // ticked ones, and the header remembers what the other pages were showing.
  let cameFrom = null;
  function withOnlyTicked(params) {
    const ticked = params.getAll("compare").filter((id) => id !== "none");
    if (!onCompare() || ticked.includes(params.get("scenario"))) return params;
    const kept = new URLSearchParams(ticked.slice(0, 1).map((id) => ["scenario", id]));
    for (const [name, value] of params) {
      if (name === "units" || (VIEW.includes(name) && name !== "select")) kept.append(name, value);
    }
    return kept;
  }

  function tellListeners() {
    app.view.tellDash();
    listeners.forEach((listener) => listener());
    app.updateHeader();
  }

  let toldSelection;
  app.view = {
    get: (name) => current().get(name),
    listen: (listener) => listeners.add(listener),
    ignore: (listener) => listeners.delete(listener),

    set(changes, push = false) {
      const params = current();
      for (const [name, value] of Object.entries(changes)) {
        if (value === null || value === "") params.delete(name);
        else params.set(name, value);
      }
      if (write(location.pathname, params, push)) tellListeners();
    },

    // Select an element, and bring it into sight.
    show(selection) {
      app.view.look({ select: selection });
    },

    look(changes) {
      app.view.set(changes, true);
      if (changes.select) app.map?.reveal();
      if (changes.select !== "") app.map?.element.scrollIntoView({ block: "nearest" });
    },

    tellDash() {
      const selection = app.view.get("select");
      if (selection !== toldSelection) send("selection", (toldSelection = selection));
    },

    // The server spells the scenario's part of the address; the view's part stays.
    adopt(query) {
      const params = new URLSearchParams(query);
      for (const [name, value] of current()) {
        const isOfCompare = name === "compare" || name === "page";
        if (VIEW.includes(name) && (onCompare() || !isOfCompare)) params.append(name, value);
      }
      cameFrom = onCompare() ? params : null;
      write(location.pathname, withOnlyTicked(params), false);
      tellListeners();
    },

    on(path) {
      const params = onCompare() && cameFrom ? new URLSearchParams(cameFrom) : current();
      OF_ONE_PAGE.forEach((name) => params.delete(name));
      return `${path}?${params}`;
    },
  };

  let pageAddress = null;
  let scrolls = null;
  const scrolling = () => [document.scrollingElement, ...document.querySelectorAll(".panel, .scrolling")];

  // A page that is only drawn again stays where it was scrolled to.
  app.restoreScroll = function () {
    const wanted = scrolls;
    scrolls = null;
    if (wanted) scrolling().forEach((element, k) => (element.scrollTop = wanted[k] ?? 0));
  };

  function redraw(inPlace = true) {
    const address = location.pathname + location.search;
    scrolls = scrolling().map((element) => (inPlace ? element.scrollTop : 0));
    // Dash draws the page by itself when it sees a new address.
    if (address === pageAddress) send("refresh", Date.now());
    else window.dispatchEvent(new CustomEvent("_dashprivate_pushstate"));
  }
  for (const name of ["_dashprivate_pushstate", "popstate"]) {
    window.addEventListener(name, () => (pageAddress = location.pathname + location.search));
  }
  pageAddress = location.pathname + location.search;
  window.addEventListener("popstate", tellListeners);

  app.go = function (address) {
    const target = new URL(address, location.href);
    const now = current();
    const kept = target.pathname === location.pathname ? ["layer", "case", "hour", "tab", "compare", "page"] : ["layer", "case", "hour"];
    for (const name of kept.filter((each) => !target.searchParams.has(each))) {
      now.getAll(name).forEach((value) => target.searchParams.append(name, value));
    }
    app.notify(null);
    write(target.pathname, target.searchParams, true);
    redraw(false);
  };

  function setTicks(ids) {
    const params = new URLSearchParams(cameFrom ?? current());
    for (const name of VIEW) params.delete(name);
    for (const [name, value] of current()) if (VIEW.includes(name) && name !== "compare") params.append(name, value);
    ids.forEach((id) => params.append("compare", id));
    write(location.pathname, withOnlyTicked(params), false);
  }

  // A `notice` is all that is shown. Otherwise the page is drawn, and `then` is said over it.
  app.obey = function ({ notice, to, then, tick, untick }) {
    if (notice) return app.notify(notice);
    if (tick || untick) setTicks([...current().getAll("compare").filter((id) => id !== untick && id !== "none"), ...(tick ? [tick] : [])]);
    if (to) app.go(to);
    else redraw();
    if (then) app.notify(then);
  };

  // The address always lists the ticks, so that its link shows the same scenarios to anyone.
  app.compare = function (ticks, ids) {
    if (!ids.length || !onCompare()) return;
    const ticked = ids.filter((_, k) => ticks[k]);
    setTicks(ticked.length ? ticked : ["none"]);
  };

  app.showTab = function (tab) {
    app.view.set({ tab });
    app.notify(null);
    const panel = document.querySelector(".panel");
    panel.scrollTop = 0;
  };

  app.redraw = redraw;

  app.switchUnits = function (system) {
    app.view.set({ units: system }, true);
    redraw();
  };
})(window.valveplan);
