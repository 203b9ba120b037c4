// The address bar is the one record of what is on show: the scenario, and the view of it.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const VIEW = ["layer", "hour", "select", "tab", "threshold", "compare"];
  const OF_ONE_PAGE = ["tab", "threshold", "compare"];
  const listeners = new Set();
  const current = () => new URLSearchParams(location.search);
  const send = (id, data) => window.dash_clientside.set_props(id, { data });

  function write(path, params, push) {
    const address = path + (String(params) ? `?${params}` : "");
    if (address === location.pathname + location.search) return false;
    history[push ? "pushState" : "replaceState"]({}, "", address);
    return true;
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
      if (selection === app.view.get("select")) return;
      app.view.set({ select: selection }, true);
      app.map?.reveal();
    },

    tellDash() {
      const selection = app.view.get("select");
      if (selection !== toldSelection) send("selection", (toldSelection = selection));
    },

    // The server spells the scenario's part of the address; the view's part stays.
    adopt(query) {
      const params = new URLSearchParams(query);
      for (const [name, value] of current()) if (VIEW.includes(name)) params.append(name, value);
      write(location.pathname, params, false);
      tellListeners();
    },

    on(path) {
      const params = current();
      OF_ONE_PAGE.forEach((name) => params.delete(name));
      return `${path}?${params}`;
    },
  };

  let pageAddress = null;
  function redraw() {
    const address = location.pathname + location.search;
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
    const kept = target.pathname === location.pathname ? ["layer", "hour", "tab"] : ["layer", "hour"];
    for (const name of kept) {
      if (now.has(name) && !target.searchParams.has(name)) target.searchParams.set(name, now.get(name));
    }
    app.notify(null);
    write(target.pathname, target.searchParams, true);
    redraw();
  };

  app.obey = function (order) {
    if (order.notice) app.notify(order.notice);
    else if (order.to) app.go(order.to);
    else redraw();
  };

  app.compare = function (ids) {
    if (window.dash_clientside.callback_context.triggered.length !== 1) return;
    const params = current();
    params.delete("compare");
    (ids.length ? ids : ["none"]).forEach((id) => params.append("compare", id));
    if (write(location.pathname, params, false)) redraw();
  };

  app.switchUnits = function (system) {
    app.view.set({ units: system }, true);
    redraw();
  };
})(window.valveplan);
