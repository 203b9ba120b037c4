// The address is the one owner of a page's state. Its query has what is open and the view of it,
// and its fragment has what was entered and not yet run.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const OF_THE_MAP = ["layer", "case", "hour", "select", "map"]; // the map follows these by itself
  const OF_ONE_PAGE = ["map", "tab", "group", "threshold", "compare", "page"];
  const VIEW = [...new Set([...OF_THE_MAP, ...OF_ONE_PAGE])];
  const PAUSE = 300; // milliseconds
  const listeners = new Set();
  const send = (id, data) => window.dash_clientside.set_props(id, { data });
  const read = () => new URL(history.state?.whole ?? location.href);
  const entriesOf = (url) => new URLSearchParams(url.hash.slice(1));
  const isCompare = (url) => url.pathname.endsWith("/compare");

  let here = read();
  let place = history.state?.place ?? 0; // in the tab's history, which tells Back from Forward

  function without(url, names) {
    const copy = new URL(url);
    names.forEach((name) => copy.searchParams.delete(name));
    return copy;
  }

  function withEntries(url, entries) {
    const copy = new URL(url);
    copy.hash = String(entries).replaceAll("%40", "@").replaceAll("%3A", ":");
    return copy;
  }

  const subjectOf = (url) => String(without(url, [...VIEW, "units"]).searchParams);

  // Whoever has a scenario's or a network's id can open it. So Compare's link has only the ticked
  // ones, and the rest of its address stays in the tab's history.
  function linkTo(url) {
    if (!isCompare(url)) return url.href;
    const link = withEntries(url, ""), params = url.searchParams;
    const ticked = params.getAll("compare").filter((id) => id !== "none");
    if (ticked.includes(params.get("scenario"))) return link.href;
    link.search = new URLSearchParams(ticked.slice(0, 1).map((id) => ["scenario", id]));
    for (const [name, value] of params) {
      if (name === "units" || (VIEW.includes(name) && name !== "select")) link.searchParams.append(name, value);
    }
    return link.href;
  }

  // Browsers refuse to change the address many times a second, so a refused change is made again.
  let unwritten = null;
  function writeToBar(push = false) {
    unwritten = clearTimeout(unwritten);
    try {
      const state = { place: (place += Number(push)), whole: isCompare(here) ? here.href : null };
      history[push ? "pushState" : "replaceState"](state, "", linkTo(here));
    } catch (error) {
      if (error.name !== "SecurityError") throw error;
    }
    if (location.href !== linkTo(here)) unwritten = setTimeout(writeToBar, PAUSE);
  }

  function moveTo(url, push = false) {
    if (url.href === here.href) return;
    if (push && unwritten) writeToBar();
    here = url;
    writeToBar(push);
    tellListeners();
  }

  let toldSelection;
  function tellListeners() {
    const selection = app.view.get("select");
    if (selection !== toldSelection && app.isDrawn()) send("selection", (toldSelection = selection));
    listeners.forEach((listener) => listener());
    app.updateHeader();
  }

  function changed(params, changes, blank) {
    for (const [name, value] of Object.entries(changes)) {
      if (value === null || value === blank) params.delete(name);
      else params.set(name, value);
    }
    return params;
  }

  app.link = () => linkTo(here);

  app.view = {
    get: (name) => here.searchParams.get(name),
    listen: (listener) => listeners.add(listener),
    ignore: (listener) => listeners.delete(listener),

    set(changes, push = false) {
      const url = new URL(here);
      changed(url.searchParams, changes, "");
      moveTo(url, push);
    },

    // For what changes with every frame. The address bar catches up when it rests.
    drift(changes) {
      changed(here.searchParams, changes, "");
      clearTimeout(unwritten);
      unwritten = setTimeout(() => writeToBar() || app.updateHeader(), PAUSE);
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

    // The server spells the part of the address that says what is open.
    adopt(query) {
      const url = new URL(here);
      url.search = query;
      for (const [name, value] of here.searchParams) if (VIEW.includes(name)) url.searchParams.append(name, value);
      here = url;
      writeToBar();
      tellListeners();
    },

    // What is open and what was entered, on another page.
    on(path) {
      const url = without(here, OF_ONE_PAGE);
      url.pathname = path;
      return url.href;
    },
  };

  app.entries = {
    text: () => here.hash.slice(1),
    get: (key) => entriesOf(here).get(key),

    // A null takes an entry away.
    set(changes) {
      moveTo(withEntries(here, changed(entriesOf(here), changes)));
      app.review();
    },

    // All of them, unless `isMeant` picks some by key. Back brings them back.
    discard(isMeant = () => true) {
      moveTo(withEntries(here, new URLSearchParams([...entriesOf(here)].filter(([key]) => !isMeant(key)))), true);
      app.notify(null);
      app.redraw();
    },
  };

  // Dash calls this as it sends each request, so that no callback sees an older copy of the address.
  app.addAddress = function ({ inputs = [], state = [] }) {
    for (const given of [...inputs, ...state]) {
      if (given.id === "context") given.value += `#${app.entries.text()}`;
      if (given.id === "entered") given.value = app.entries.text();
      if (given.id === "_pages_location") given.value = here[given.property];
    }
  };

  // Each drawing of a page has a number. One with an older number is on its way out.
  let drawing = 0;
  app.isDrawn = () => document.querySelector(".page")?.dataset.drawing === String(drawing);

  let scrolls = null;
  const scrolling = () => [document.scrollingElement, ...document.querySelectorAll(".panel, .scrolling")];

  // A page that is only drawn again stays where it was scrolled to.
  app.restoreScroll = function () {
    const wanted = scrolls;
    scrolls = null;
    if (wanted) scrolling().forEach((element, k) => (element.scrollTop = wanted[k] ?? 0));
  };

  app.redraw = function (inPlace = true) {
    scrolls = scrolling().map((element) => (inPlace ? element.scrollTop : 0));
    document.querySelector("main").ariaBusy = "true";
    send("refresh", (drawing += 1));
  };

  // Entries belong to what was open. If they do not come along, the user is told.
  function offerEntriesOf(left) {
    const now = entriesOf(here), behind = [...entriesOf(left)].filter(([key, text]) => now.get(key) !== text);
    if (!behind.length) return;
    const bring = () => {
      app.entries.set(Object.fromEntries(behind));
      app.notify(null);
      app.redraw();
    };
    app.notify("What was entered on the page that you left does not apply here. ", app.make("button", { class: "inline", onclick: bring }, "Bring it here"));
  }

  window.addEventListener("popstate", (event) => {
    event.stopImmediatePropagation(); // Dash would draw the page only if it had seen the last address
    unwritten = clearTimeout(unwritten);
    const left = here, isBack = history.state?.place < place;
    [here, place] = [read(), history.state?.place ?? place + 1];
    if (without(left, OF_THE_MAP).href !== without(here, OF_THE_MAP).href) {
      app.notify(null);
      app.redraw(left.pathname === here.pathname);
      if (isBack) offerEntriesOf(left);
    }
    tellListeners();
  });

  // `used` has the entries that a run has taken. Any that were made since then go along.
  app.go = function (address, used = null) {
    const target = new URL(address, here), left = here;
    const kept = ["layer", "case", "hour", ...(target.pathname === here.pathname ? OF_ONE_PAGE : [])];
    for (const name of kept.filter((each) => !target.searchParams.has(each))) {
      here.searchParams.getAll(name).forEach((value) => target.searchParams.append(name, value));
    }
    const comeAlong = used || subjectOf(target) === subjectOf(here);
    const entries = new URLSearchParams([...entriesOf(here)].filter(([key, text]) => comeAlong && used?.[key] !== text));
    // Back then shows the scenario that is left as it was run.
    if (used && here.searchParams.has("scenario")) moveTo(withEntries(here, ""));
    entriesOf(target).forEach((text, key) => entries.set(key, text));
    app.notify(null);
    app.redraw(false);
    moveTo(withEntries(target, entries), true);
    if (!comeAlong) offerEntriesOf(left);
  };

  function setTicks(ids, push = false) {
    const url = without(here, ["compare"]);
    ids.forEach((id) => url.searchParams.append("compare", id));
    moveTo(url, push);
  }

  // The server's answer to a press. With a `notice` or `entries` the page stays, and otherwise it
  // is drawn, and `then` is said over it.
  app.obey = function ({ notice, field, at, lasts, entries, to, used, then, tick, untick }) {
    if (notice) {
      document.querySelector("main").ariaBusy = null;
      if (field) app.showField(field, at, notice);
      return app.notify(field && lasts ? null : notice); // a fault of the form stays beside its field
    }
    if (entries) {
      app.entries.set(entries);
      return field && app.showField(field);
    }
    if (tick || untick) {
      const others = here.searchParams.getAll("compare").filter((id) => id !== untick && id !== "none");
      setTicks(tick ? [...others, tick] : others);
    }
    if (to) app.go(to, used);
    else app.redraw();
    if (then) app.notify(then);
  };

  // The address always lists the ticks, so that its link shows the same scenarios to anyone.
  app.compare = function (ticks, ids, isByHand) {
    if (!ids.length || !app.isDrawn()) return;
    const ticked = ids.filter((_, k) => ticks[k]);
    setTicks(ticked.length ? ticked : ["none"], isByHand);
  };

  app.showTab = function (tab) {
    app.view.set({ tab }, true);
    app.notify(null);
    document.querySelector(".panel").scrollTop = 0;
  };

  app.switchUnits = function (system) {
    app.redraw();
    app.view.set({ units: system }, true);
  };
})(window.valveplan);
