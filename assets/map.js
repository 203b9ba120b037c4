// A page's map: its panes, the data that they show, and the pointer.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const NODE_KINDS = ["Junction", "Reservoir", "Tank"];
  const LINK_KINDS = ["Check-valve pipe", "Pipe", "Pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"];
  const MOST_CACHED = 120;
  const cache = new Map();
  const MARGIN = 16; // pixels that are kept clear between a card and what it describes

  // It gives nothing while the server is still working the answer out.
  function load(route, query, more, key = query, entries = "") {
    const name = `${route} ${key} ${JSON.stringify(more)} ${entries}`;
    const how = entries ? { method: "POST", body: new URLSearchParams({ entries }) } : {};
    if (!cache.has(name)) {
      if (cache.size > MOST_CACHED) cache.delete(cache.keys().next().value);
      const loading = fetch(`${app.prefix()}map/${route}?${query}&${new URLSearchParams(more)}`, how).then(async (response) => {
        if (!response.ok) throw new Error(response.status < 500 ? await response.text() : "The server met a fault.");
        if (response.status === 202) return void cache.delete(name);
        return route === "values" ? new Float32Array(await response.arrayBuffer()) : response.json();
      });
      loading.catch(() => cache.delete(name));
      cache.set(name, loading);
    }
    return cache.get(name);
  }

  class NetworkMap {
    constructor(element, engines) {
      this.element = element;
      this.config = JSON.parse((this.given = element.dataset.config));
      this.panes = engines.map((cy, k) => new app.Pane(element.querySelectorAll(".pane")[k], cy));
      this.controls = app.drawTools(element.querySelector(".map-tools"), this);
      this.streets = new app.Streets(this);
      this.shown = {};
      this.refresh = () => this.update().catch((error) => this.fail(error));
      this.panes.forEach((pane, k) => this.listenTo(pane, k));
      app.view.listen(this.refresh);
      this.start().catch((error) => this.fail(error)).then(() => requestAnimationFrame(() => setTimeout(app.startPlotly)));
    }

    fail(error) {
      // Nothing is asked for again until the view changes, or the user asks.
      [this.busy, this.values, this.failed] = [false, null, this.wanted()];
      if (app.map !== this) return;
      this.shown = {};
      this.element.dataset.state = "failed";
      this.panes.forEach((pane) => pane.edges && pane.paint([], () => -1, () => -1));
      this.hideTips();
      const why = error instanceof TypeError ? "The server did not answer." : error.message;
      app.notify(`The map could not be drawn. ${why} `, app.make("button", { class: "inline", onclick: () => this.retry() }, "Try again"));
    }

    retry() {
      app.notify(null);
      this.failed = null;
      delete this.element.dataset.state;
      if (this.shape) this.refresh();
      else this.start().catch((error) => this.fail(error));
    }

    hideTips() {
      this.element.querySelectorAll(".tip").forEach((tip) => (tip.hidden = true));
    }

    async start() {
      const { query, network, views, system, crs } = this.config;
      const shape = await load("shape", query, {}, `${network} ${system} ${crs}`);
      if (app.map !== this) return;
      this.indices = { node: new Map(shape.nodes.map((id, k) => [id, k])), link: new Map(shape.links.map((id, k) => [id, k])) };
      this.panes.forEach((pane) => pane.draw(shape, []));
      this.frame();
      this.panes.forEach((pane, k) => views[k] === "reduced" || pane.draw(shape, shape.ends.map((ends, link) => [link, ...ends])));
      this.shape = shape;
      this.streets.resume();
      await this.update();
    }

    stop() {
      app.view.ignore(this.refresh);
      clearInterval(this.playing);
      this.sizes.disconnect();
      this.streets.stop();
      this.hideTips();
    }

    // The address has the centre, the width of what is in sight, and the drawing that those are of.
    frame() {
      const [pane] = this.panes, [x, y, span, drawing] = (this.framed = app.view.get("map"))?.split(",") ?? [];
      if (!pane.shape) return;
      this.framing = true;
      if (drawing === this.config.drawing && span > 0 && Number.isFinite(x * y)) pane.centreOn([Number(x), Number(y)], pane.side() / span);
      else pane.fit();
      this.framing = false;
    }

    keepFrame() {
      if (this.framing || !this.shape || !app.isDrawn()) return;
      const [pane] = this.panes, numbers = [...pane.centre(), pane.side() / pane.cy.zoom()];
      app.view.drift({ map: (this.framed = [...numbers.map((each) => Number(each.toFixed(3))), this.config.drawing].join(",")) });
    }

    listenTo(pane, k) {
      const tip = pane.element.querySelector(".overlay").appendChild(app.make("div", { class: "tip", hidden: "" }));
      let pressedAt = [0, 0];
      pane.element.onpointerdown = (event) => (pressedAt = [event.clientX, event.clientY]);
      pane.element.onpointerup = (event) => {
        if (Math.hypot(event.clientX - pressedAt[0], event.clientY - pressedAt[1]) > 4 || !this.shape) return;
        const found = pane.find(event);
        app.view.set({ select: found && `${found[0]}:${this.shape[`${found[0]}s`][found[1]]}` }, true);
      };
      pane.element.onpointerleave = pane.element.onpointercancel = () => (tip.hidden = true);
      pane.element.onpointermove = (event) => {
        const found = event.buttons || !this.shape ? null : pane.find(event), box = pane.element.getBoundingClientRect();
        tip.hidden = !found;
        if (!found) return;
        tip.textContent = this.describe(found, k);
        tip.style.left = `${Math.max(0, Math.min(event.clientX - box.left + 12, box.width - tip.offsetWidth))}px`;
        tip.style.top = `${Math.min(event.clientY - box.top + 14, box.height - tip.offsetHeight)}px`;
      };
      pane.cy.on("viewport", () => {
        this.hideTips();
        if (this.following) return;
        this.following = true;
        for (const other of this.panes) if (other !== pane) other.cy.viewport({ zoom: pane.cy.zoom(), pan: pane.cy.pan() });
        this.following = false;
        this.keepFrame();
      });
      this.sizes ??= new ResizeObserver((changes) => {
        if (pane.cy.destroyed()) return;
        // The address is rounded, so to frame again for the card's sake would nudge the view.
        if (changes.some(({ target }) => !target.matches(".element"))) {
          this.panes.forEach((each) => each.cy.resize());
          this.frame();
        }
        this.uncover();
      });
      this.sizes.observe(pane.element);
      this.sizes.observe(this.element.querySelector(".element"));
    }

    describe([kind, index], pane) {
      const { shape } = this, layer = this.config.layers?.[this.layer()];
      const lines = kind === "node"
        ? [`${NODE_KINDS[shape.nodeKinds[index]]} ${shape.nodes[index]}`, `Elevation ${shape.elevations[index]} ${shape.units.length}`]
        : [`${LINK_KINDS[shape.linkKinds[index]]} ${shape.links[index]}`, shape.diameters[index] ? `${shape.diameters[index]} ${shape.units.diameter}` : ""];
      const value = layer && layer.onLinks === (kind === "link") ? this.values?.[pane][index] : NaN;
      const more = value >= layer?.most ? " or more" : "";
      if (Number.isFinite(value) && layer.label !== "Elevation") lines.push(`${layer.label} ${app.number(value)} ${layer.unit}${more}`);
      if (this.layer() === "zones" && kind === "node" && pane && this.values?.[pane][index] >= 0) lines.push(`Zone ${this.config.zones[this.values[pane][index]]}`);
      const isHere = (mark) => kind === "node" && mark.node === shape.nodes[index] && mark.pane === pane;
      if (this.config.loggers) lines.push(...JSON.parse(this.element.dataset.marks).filter(isHere).map((mark) => mark.tip));
      return lines.filter(Boolean).join("\n");
    }

    layer() {
      const name = app.view.get("layer"), { layers, zones } = this.config;
      if (!layers) return "rules";
      return Object.hasOwn(layers, name) || (name === "zones" && zones?.length) ? name : "pressure";
    }

    // The case of service that the layer is of, where there is a choice.
    loadCase() {
      const name = app.view.get("case"), { cases = {} } = this.config;
      if (this.layer() !== "spare") return "";
      return Object.hasOwn(cases, name) ? name : (Object.keys(cases)[0] ?? "");
    }

    // All that the colours depend on.
    wanted() {
      const theme = document.documentElement.dataset.mantineColorScheme;
      const { threshold, entries } = this.element.dataset;
      return [this.layer(), this.config.times && this.step(), theme, this.loadCase(), threshold ?? (this.layer() === "spare" ? entries : "")].join(" ");
    }

    step() {
      const hour = Number.parseFloat(app.view.get("hour"));
      if (!Number.isFinite(hour)) return this.config.busiest;
      return Math.max(0, this.config.times.findLastIndex((time) => time <= hour * 3600 + 0.5));
    }

    hour() {
      return this.config.times && this.config.times[this.step()] / 3600;
    }

    goToStep(step) {
      this.goToHour(this.config.times[step] / 3600);
    }

    goToHour(hour) {
      app.view.set({ hour: Number(hour.toFixed(4)) });
    }

    togglePlay() {
      const { times } = this.config, stride = Math.ceil(times.length / 48);
      const advance = () => this.busy || this.goToStep((this.step() + stride) % times.length);
      this.playing = this.playing ? clearInterval(this.playing) : setInterval(advance, 400);
      this.controls.play.textContent = this.playing ? "❚❚" : "▶";
      this.controls.play.setAttribute("aria-pressed", Boolean(this.playing));
    }

    // Bring the map into line with the address. Changes that come meanwhile are taken up after.
    async update() {
      const colours = this.wanted();
      if (this.shape && this.framed !== app.view.get("map")) this.frame();
      if (!this.shape || this.busy || colours === this.failed) return;
      const { times, clocks } = this.config, step = times && this.step();
      const { marks, threshold, wishes } = this.element.dataset;
      const symbols = [marks, wishes, app.view.get("select"), colours].join(" ");
      if (symbols === this.shown.symbols) return;
      if (colours !== this.shown.colours) {
        if (this.failed) app.notify((this.failed = null));
        [this.values, this.shown] = [null, {}];
        this.hideTips();
        if (this.controls.layer) this.controls.layer.value = this.layer();
        if (this.controls.case) Object.assign(this.controls.case, { hidden: !this.loadCase(), value: this.loadCase() });
        if (this.controls.slider) {
          this.controls.slider.value = step;
          this.controls.slider.setAttribute("aria-valuetext", (this.controls.clock.value = clocks[step]));
        }
        app.moveCursors();
        this.busy = true;
        await (times ? this.paintLayer(this.layer(), times[step]) : this.paintRules(threshold));
        this.busy = false;
        if (app.map !== this) return;
        if (times && !this.values) return this.update();
        delete this.element.dataset.state;
      }
      this.placeMarks([...this.wishMarks(JSON.parse(wishes), JSON.parse(marks)), ...JSON.parse(marks)]);
      if (this.shown.selection !== app.view.get("select")) this.uncover();
      this.shown = { colours, symbols, selection: app.view.get("select") };
      this.element.dataset.drawn = colours;
      await this.update();
    }

    async paintLayer(name, time) {
      const { views, layers, queries } = this.config, scale = app.scaleFor(name, this.config);
      const query = queries?.[this.loadCase()] ?? this.config.query; // on Compare each case is a scenario
      const ofDesign = name === "change" || name === "zones";
      const asked = { layer: name, time: name === "zones" ? 0 : time, ...(this.loadCase() && !queries && { case: this.loadCase() }) };
      const found = await Promise.all(views.map((run) => load("values", query, { ...asked, run }, query, this.element.dataset.entries)));
      if (app.map !== this) return;
      if (!found.every(Boolean)) {
        this.element.dataset.state = "working";
        return new Promise((resolve) => setTimeout(resolve, 250));
      }
      this.values = found;
      this.panes.forEach((pane, k) => {
        const values = this.values[k], plain = ofDesign && views[k] === "today";
        const between = ([, start, end]) => {
          const [a, b] = [values[start], values[end]];
          if (name === "zones") return a === b ? a : -1;
          return Number.isNaN(a) ? b : Number.isNaN(b) ? a : layers[name].short ? Math.min(a, b) : (a + b) / 2;
        };
        const onLinks = layers[name]?.onLinks;
        const linkClass = (link) => (plain ? -1 : scale.classOf(onLinks ? values[link] : between(pane.links[link])));
        pane.paint(scale.colours, linkClass, (node) => (plain || onLinks ? -1 : scale.classOf(values[node])));
      });
      clearTimeout(this.telling);
      this.telling = setTimeout(() => window.dash_clientside.set_props("time", { data: time }), 500);
    }

    async paintRules(threshold) {
      if (threshold === undefined) {
        const drawn = this.panes.filter((_, k) => this.config.views[k] !== "reduced");
        return drawn.forEach((pane) => pane.paint(app.scaleFor("rules").colours, () => 0, () => 0));
      }
      const found = await load("reduction", this.config.query, { threshold }, this.config.network);
      if (app.map !== this) return;
      const [full, reduced] = this.panes, { colours } = app.scaleFor("rules");
      const ruleOf = (k) => found.rule[found.links[k]];
      if (found !== this.reduction) reduced.draw(this.shape, found.links.map((link, k) => [link, ...found.ends[k]]), ruleOf);
      this.reduction = found;
      full.paint(colours, (link) => found.rule[link], () => 0);
      reduced.paint(colours, ruleOf, () => 0);
    }

    selected() {
      const [, kind, id] = /^(node|link):(.*)$/s.exec(app.view.get("select")) || [];
      const index = this.indices?.[kind]?.get(id);
      return index === undefined ? [] : [kind, index];
    }

    // What the settings ask of some links, where no valve is drawn already.
    wishMarks(wishes, marks) {
      const drawn = new Set(marks.map((mark) => mark.link));
      const styles = { forbidden: "forbidden", forced: "valve forced", closed: "closure" };
      return Object.entries(styles).flatMap(([wish, style]) =>
        (wishes[wish] ?? []).filter((link) => this.indices.link.has(link) && !drawn.has(link)).map((link) => ({ link, style })));
    }

    placeMarks(marks) {
      const { shape } = this, [first] = this.panes, [kind, index] = this.selected();
      const placed = marks.map(({ node, link, from, at, label, style, pane }) => {
        if (node !== undefined) return { point: shape.points[this.indices.node.get(node)], symbol: style.startsWith("logger") ? "dot" : "ring", style, label, pane };
        const k = this.indices.link.get(link), reversed = from !== undefined && from !== shape.nodes[shape.ends[k][0]];
        if (style.startsWith("closure")) return { point: first.middle(k).point, symbol: "closure", style, label };
        if (style === "forbidden") return { point: first.middle(k).point, symbol: style, style, kind: style };
        const symbol = style === "tried" ? "tried" : from === undefined ? "site" : "valve";
        return { ...(at ? first.end(k, at !== shape.nodes[shape.ends[k][0]], reversed) : first.middle(k, reversed)), symbol, style, label };
      });
      const ring = kind === "node" ? [{ point: shape.points[index], symbol: "ring", style: "selected" }] : [];
      const owner = kind === "link" ? this.reduction?.owner[index] : undefined;
      this.panes.forEach((pane, k) => {
        pane.mark([...placed.filter((mark) => k === (mark.pane ?? this.panes.length - 1)), ...ring]);
        if (this.config.views[k] === "reduced") pane.light(owner >= 0 ? [owner] : []);
        else if (owner >= 0) pane.light(this.reduction.owner.flatMap((each, link) => (each === owner ? link : [])));
        else pane.light(kind === "link" ? [index] : []);
      });
      const has = (style) => marks.some((mark) => mark.style === style);
      const symbols = [
        ...(this.config.loggers ?? []).map(([style, label]) => ["dot", `logger ${style}`, label, true]),
        ["reservoir", "fixed", "Reservoir", shape.nodeKinds.includes(1)],
        ["tank", "fixed", "Tank", shape.nodeKinds.includes(2)],
        ["pump", "fixed", "Pump", shape.linkKinds.includes(2)],
        ["existing", "fixed", "Valve", shape.linkKinds.some((each) => each > 2)],
        ["valve", "valve", "Design's PRV", has("valve")],
        ["closure", "closure", "Closure", marks.some((mark) => mark.style.startsWith("closure") && mark.style !== "closure fault")],
        ["closure", "closure fault", "Shut or throttled", has("closure fault")],
        ["ring", "next-logger", "Best place for one more", has("next-logger")],
        ["site", "valve forced", "Forced", has("valve forced")],
        ["forbidden", "forbidden", "Forbidden", has("forbidden")],
        ["ring", "critical", "Critical: least to spare", has("critical")],
        ["tried", "tried", "Tried", has("tried")],
      ];
      const scale = app.scaleFor(this.layer(), this.config, this.loadCase());
      if (scale.blank && !this.values?.[0].some((value, k) => Number.isNaN(value) && !shape.nodeKinds[k])) delete scale.blank;
      app.drawLegend(this.element.querySelector(".map-legend"), scale, symbols.filter((each) => each[3]));
    }

    selectedPoint() {
      const [kind, index] = this.shape ? this.selected() : [];
      if (kind) return kind === "node" ? this.shape.points[index] : this.panes[0].middle(index).point;
    }

    reveal() {
      const point = this.selectedPoint(), [pane] = this.panes;
      if (!point) return;
      pane.centreOn(point, Math.max(pane.cy.zoom(), Math.sqrt(this.shape.links.length) / 40));
      this.uncover();
    }

    // If the card lies over what it describes in every pane, the map moves that beside or above it.
    uncover() {
      const point = this.selectedPoint(), card = this.element.querySelector(".element .card")?.getBoundingClientRect();
      if (!point || !card) return;
      const isUnder = ([x, y]) => x > card.left - MARGIN && x < card.right + MARGIN && y > card.top - MARGIN && y < card.bottom + MARGIN;
      if (!this.panes.every((pane) => isUnder(pane.onScreen(point)))) return;
      const [pane] = this.panes, box = pane.element.getBoundingClientRect(), [x, y] = pane.onScreen(point);
      const hasRoomBeside = box.right - card.right > 4 * MARGIN;
      pane.cy.panBy(hasRoomBeside ? { x: card.right + 2 * MARGIN - x, y: 0 } : { x: 0, y: (box.top + card.top) / 2 - y });
    }

    // An id that names both a node and a link gives each in turn.
    search(text) {
      const [, word = "", rest] = /^(junction|node|tank|reservoir|pipe|link|valve|pump)\s+(.+)$/i.exec(text.trim()) || [];
      const isId = !word || ["node", "link"].some((kind) => this.indices?.[kind].has(text.trim()));
      const kinds = isId ? ["node", "link"] : [/^[jntr]/i.test(word) ? "node" : "link"];
      const wanted = isId ? text.trim() : rest, same = (id) => id.toLowerCase() === wanted.toLowerCase();
      const found = kinds.flatMap((kind) => {
        const id = this.indices?.[kind].has(wanted) ? wanted : this.shape?.[`${kind}s`].find(same);
        return id === undefined ? [] : `${kind}:${id}`;
      });
      if (found.length) app.view.show(found[(found.indexOf(app.view.get("select")) + 1) % found.length]);
      return found.length > 0;
    }

    suggest(text) {
      const ids = text && this.shape ? [...this.shape.nodes, ...this.shape.links] : [];
      return [...new Set(ids.filter((id) => id.toLowerCase().includes(text.toLowerCase())))].slice(0, 12);
    }

    zoom(factor) {
      const { cy } = this.panes[0];
      cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
    }

    fit() {
      app.view.set({ map: null });
    }
  }

  app.attachMap = function (element) {
    if (app.map && app.map.element === element && app.map.given === element.dataset.config) return app.map.refresh();
    app.map?.stop();
    app.map = null;
    const engines = [...(element?.querySelectorAll(".pane") || [])].map((pane) => pane.firstElementChild._cyreg?.cy);
    if (engines.length && engines.every(Boolean)) app.map = new NetworkMap(element, engines);
  };
})(window.valveplan);
