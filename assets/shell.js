// The header, notices, uploads, and the chart cursors. It also brings new pages to life.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const one = (selector) => document.querySelector(selector);
  app.prefix = () => one("#shell").dataset.prefix;

  // Children that are strings become text, so that no id is ever read as HTML.
  app.make = function (tag, attributes = {}, ...children) {
    const inSvg = ["svg", "g", "path", "text"].includes(tag);
    const element = inSvg
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else element.setAttribute(name, value);
    }
    element.append(...children);
    return element;
  };
  const { make } = app;

  app.notify = function (message, ...buttons) {
    const box = one("#notice");
    const close = make("button", { class: "close", "aria-label": "Dismiss", onclick: () => app.notify(null) }, "×");
    box.replaceChildren(...(message ? [make("div", { class: "card" }, close, message, ...buttons)] : []));
  };

  app.updateHeader = function () {
    const lost = !one(".page[data-query]");
    for (const link of document.querySelectorAll("header nav a")) {
      link.href = lost ? link.pathname : app.view.on(link.pathname);
      const here = link.pathname.replace(/\/$/, "") === location.pathname.replace(/\/$/, "");
      link.setAttribute("aria-current", here ? "page" : "false");
    }
    const units = one("header select");
    if (units) units.value = app.view.get("units") || "";
  };

  async function copyLink(button) {
    try {
      await navigator.clipboard.writeText(app.link());
    } catch {
      // The clipboard API is missing on a server without HTTPS.
      const field = document.body.appendChild(make("textarea", {}, app.link()));
      field.select();
      document.execCommand("copy");
      field.remove();
    }
    button.dataset.done = "";
    setTimeout(() => delete button.dataset.done, 1500);
  }

  document.addEventListener("click", (event) => {
    const target = event.target.closest?.("header nav a, a[data-go], [data-select], [data-view], [data-jump], .copy-link, .rest > button");
    if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (target.matches("nav a") && one(".page[data-query]")) app.go(app.view.on(target.pathname));
    else if (target.matches("a")) app.go(target.href);
    else if (target.matches(".rest > button")) [target.hidden, target.nextSibling.hidden] = [true, false];
    else if (target.matches(".copy-link")) copyLink(target);
    else if (target.dataset.jump) document.querySelector(target.dataset.jump).focus();
    else if (target.dataset.view) app.view.look(JSON.parse(target.dataset.view));
    else app.view.show(target.dataset.select);
  });

  async function upload(area, file) {
    if (!file) return;
    if (area.dataset.table) return app.readTable(area, file).finally(() => (area.querySelector("input").value = ""));
    const most = Number(area.dataset.most);
    // A scheme that is refused stays beside its box, and no run goes on without it unasked.
    const refuse = area.dataset.schemeFor ? (why) => app.entries.set({ "refused:scheme": why }) : app.notify;
    if (file.size > most) return refuse(`${file.name} is over the limit of ${most / 1e6} MB.`);
    area.setAttribute("aria-busy", "true");
    try {
      const { schemeFor, store, unit, scenario } = area.dataset;
      const address = `${app.prefix()}upload?${new URLSearchParams({ name: file.name, ...(schemeFor && { scheme_for: schemeFor, unit, scenario }) })}`;
      const headers = { "Content-Type": "application/octet-stream" };
      const response = await fetch(address, { method: "POST", headers, body: file });
      const answer = await response.json();
      if (answer.error) return refuse(schemeFor ? answer.error : `${file.name} was not opened. ${answer.error}`);
      if (schemeFor) refuse(null);
      if (answer.scheme) return window.dash_clientside.set_props(store, { data: { ...answer, name: file.name, at: Date.now() } });
      const system = app.view.get("units");
      app.go(system ? `${answer.to}&${new URLSearchParams({ units: system })}` : answer.to);
    } catch {
      refuse(await app.whyNotSent(file.name, "Reload the page, and try again."));
    } finally {
      area.removeAttribute("aria-busy");
      area.querySelector("input").value = "";
    }
  }

  function fillUploadArea(area) {
    const input = make("input", { type: "file", onchange: () => upload(area, input.files[0]) });
    area.append(make("label", {}, input, area.dataset.label || "Open or drop an EPANET .inp, or a saved scenario"));
    area.ondragover = (event) => event.preventDefault();
    area.ondrop = (event) => {
      event.preventDefault();
      upload(area, event.dataTransfer.files[0]);
    };
  }

  let rowShown;
  function selectRows() {
    const selection = app.view.get("select"), table = one("#node-table .ag-row");
    if (!table || (rowShown?.selection === selection && rowShown.grid === one("#node-table"))) return;
    rowShown = { selection, grid: one("#node-table") };
    for (const id of ["node-table", "link-table"]) {
      window.dash_ag_grid.getApiAsync(id).then((grid) => {
        const row = selection && grid.getRowNode(selection);
        if (!row) return grid.deselectAll();
        row.setSelected(true);
        grid.ensureNodeVisible(row);
      }, () => {}); // the tab was left meanwhile
    }
  }
  app.view.listen(selectRows);

  app.moveCursors = function () {
    const hour = app.map?.hour();
    if (hour === undefined) return;
    for (const plot of document.querySelectorAll(".timed .js-plotly-plot")) {
      const axis = plot._fullLayout?.xaxis;
      if (!axis?._length) continue;
      let cursor = plot.parentNode.querySelector(".cursor");
      if (!cursor) {
        cursor = plot.parentNode.appendChild(make("div", { class: "cursor" }));
        plot.on("plotly_click", (click) => app.map?.goToHour(click.points[0].x));
        plot.on("plotly_afterplot", app.moveCursors);
      }
      const { _offset: top, _length: height } = plot._fullLayout.yaxis;
      cursor.style.cssText = `left:${axis._offset + axis.l2p(hour)}px;top:${top}px;height:${height}px`;
    }
  };

  let shownPage = null;
  function bringToLife() {
    const page = one(".page");
    if (one("#shell")) app.fetchPlotly();
    if (!page) return;
    if (!one("#map")) app.startPlotly();
    if (!one("header select")) {
      const choices = { "": "File's units", si: "Metric", us: "US units" };
      const options = Object.entries(choices).map(([value, label]) => make("option", { value }, label));
      const onchange = (event) => app.switchUnits(event.target.value);
      one("header .units").append(make("select", { class: "plain", "aria-label": "Units", onchange }, ...options));
    }
    if (page !== shownPage && app.isDrawn()) {
      shownPage = page;
      one("main").ariaBusy = null;
      one("header .subject").textContent = page.dataset.subject || "";
      one("header .subject").title = page.dataset.subject || "";
      if (page.dataset.query) app.view.adopt(page.dataset.query);
      else app.updateHeader();
      app.restoreScroll();
    }
    document.querySelectorAll(".upload:empty").forEach(fillUploadArea);
    document.querySelectorAll(".readings-upload:empty").forEach(app.fillReadingsArea);
    app.attachMap(one("#map"));
    app.showAwaitedField();
    app.moveCursors();
    selectRows();
  }

  let pending = false;
  new MutationObserver(() => {
    if (pending) return;
    pending = true;
    setTimeout(() => {
      pending = false;
      bringToLife();
    }, 10);
  }).observe(document.documentElement, {
    childList: true,
    subtree: true,
    attributeFilter: ["data-marks", "data-wishes", "data-entries", "data-threshold", "data-mantine-color-scheme"],
  });
})(window.valveplan);
