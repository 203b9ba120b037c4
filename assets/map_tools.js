// The map's colours, its toolbar and its legend.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const GREY = "#98a2ad";
  // Viridis, less the end that the background would swallow; and Okabe and Ito's categories.
  const SCALES = {
    light: ["#c2d61f", "#6ccd5a", "#28ae80", "#21908c", "#2f6b8e", "#414287", "#440154"],
    dark: ["#fde725", "#b5de2b", "#6ccd5a", "#2db27d", "#21908c", "#3574a3", "#6a5fc0"],
    change: ["#253494", "#2166c0", "#2b8fd6", "#56b4e9", "#9bd0ee", GREY, "#e0701a"],
    darkChange: ["#d7f0ff", "#9bd0ee", "#56b4e9", "#2b8fd6", "#2a64b0", "#6b7580", "#e0701a"],
    harm: ["#2b8fd6", "#f0b400", "#f59000", "#f76707", "#e03131", "#c2255c", "#9c36b5"],
    categories: ["#2b8fd6", "#e0701a", "#009e73", "#cc79a7", "#c9a800", "#56b4e9"],
    zones: ["#2b8fd6", "#009e73", "#cc79a7", "#c9a800", "#6a5fc0", "#56b4e9"], // no orange, which is a PRV's
  };
  const SHORT = ["#e03131", "#f76707"]; // less than must be kept
  const RULES = ["Kept", "Forest", "Trivial loop", "Contracted", "Closed"];
  const BLANKS = { fire: "not tried", spare: "not checked", outages: "not found worse" };
  const isDark = () => document.documentElement.dataset.mantineColorScheme === "dark";

  app.BLANK = "#8a96a3"; // where a layer has no value

  app.number = (value) => Number(value.toPrecision(Math.abs(value) < 10 ? 3 : 4)).toLocaleString("en", { maximumFractionDigits: 6 });

  // The colours for a layer, what each means, and the colour's index for a value.
  app.scaleFor = function (name, config, loadCase) {
    if (config?.loggers) return { title: config.loggers.length ? "Logger's RMS error" : "", colours: [], labels: [] };
    if (name === "rules") {
      const colours = [GREY, SCALES.categories[2], SCALES.categories[3], SCALES.categories[1], isDark() ? "#444" : "#ddd"];
      return { title: "Rule", colours, labels: RULES, classOf: (rule) => rule };
    }
    if (name === "zones") {
      const colours = config.zones.map((_, k) => SCALES.zones[k % SCALES.zones.length]);
      const classOf = (zone) => (zone >= 0 ? zone : colours.length);
      return { title: "Zone", colours: [...colours, GREY], labels: [...config.zones, "hardly changed"], classOf };
    }
    const { label, unit, breaks, short = 0 } = config.layers[name];
    const ramp = name === "outages" ? SCALES.harm : name === "change" ? SCALES[isDark() ? "darkChange" : "change"] : SCALES[isDark() ? "dark" : "light"];
    const colours = [...SHORT.slice(0, short), ...ramp.slice(short)];
    const note = name === "fire" || loadCase === "fire" ? config.sample : "";
    const classOf = (value) => (Number.isNaN(value) ? -1 : breaks.filter((edge) => value >= edge).length);
    return { title: `${label} (${unit})`, note, blank: BLANKS[name], colours, breaks, classOf };
  };

  app.drawLegend = function (box, scale, symbols) {
    const { make } = app;
    const swatch = (colour, ...children) => make("i", { style: `background:${colour}` }, ...children);
    const key = scale.breaks
      ? [make("span", { class: "ramp" }, ...scale.colours.map((colour, k) => swatch(colour, k ? make("b", {}, app.number(scale.breaks[k - 1])) : "")))]
      : scale.colours.map((colour, k) => make("span", { class: "key" }, swatch(colour), scale.labels[k]));
    if (scale.blank) key.push(make("span", { class: "key" }, swatch(app.BLANK), scale.blank));
    const shapes = symbols.map(([symbol, style, label]) => {
      const drawn = make("g", { class: `symbol ${style}` }, make("path", { d: app.SYMBOLS[symbol] }));
      return make("span", { class: "key" }, make("svg", { viewBox: "-14 -14 32 28" }, drawn), label);
    });
    box.replaceChildren(make("span", {}, scale.title), ...key, make("span", { class: scale.colours.length ? "gap" : "" }, scale.note || ""), ...shapes);
  };

  // Returns the controls that must follow the view.
  app.drawTools = function (box, map) {
    const { make, view } = app, { config } = map;
    const button = (text, label, onclick) => make("button", { class: "plain", title: label, "aria-label": label, onclick }, text);
    const controls = {}, parts = [];
    if (config.layers) {
      const names = Object.entries(config.layers).map(([name, layer]) => [name, layer.label]);
      if (config.zones?.length) names.push(["zones", "Zones"]);
      const onchange = (event) => view.set({ layer: event.target.value }, true);
      const options = names.map(([value, label]) => make("option", { value }, label));
      parts.push((controls.layer = make("select", { class: "plain", "aria-label": "Layer", onchange }, ...options)));
    }
    if (Object.keys(config.cases ?? {}).length > 1) {
      const onchange = (event) => view.set({ case: event.target.value }, true);
      const options = Object.entries(config.cases).map(([value, label]) => make("option", { value }, label));
      parts.push((controls.case = make("select", { class: "plain", "aria-label": "Case", hidden: "", onchange }, ...options)));
    }
    if (config.times?.length > 1) {
      const oninput = (event) => map.goToStep(Number(event.target.value));
      controls.slider = make("input", { type: "range", min: 0, max: config.times.length - 1, "aria-label": "Time of day", oninput });
      controls.play = button("▶", "Play the day", () => map.togglePlay());
      controls.clock = make("output");
      parts.push(controls.play, controls.slider, controls.clock);
    } else {
      parts.push(make("span", { class: "gap" }));
    }
    const matches = make("datalist", { id: "map-matches" });
    const search = make("input", { class: "plain", type: "search", placeholder: "Find an id", "aria-label": "Find a junction or pipe by id", list: "map-matches" });
    search.oninput = (event) => {
      search.setCustomValidity("");
      matches.replaceChildren(...map.suggest(search.value).map((id) => make("option", { value: id })));
      if (!event.inputType || event.inputType === "insertReplacementText") map.search(search.value);
    };
    search.onkeydown = (event) => {
      if (event.key !== "Enter" || map.search(search.value)) return;
      search.setCustomValidity("No junction or pipe has that id.");
      search.reportValidity();
    };
    const zooms = [button("+", "Zoom in", () => map.zoom(1.6)), button("−", "Zoom out", () => map.zoom(1 / 1.6)), button("Fit", "Zoom to fit", () => map.fit())];
    if (config.tiles) {
      const title = `Lay the network over a street map. That tells ${config.tiles.host} where you are looking.`;
      zooms.push((controls.streets = make("button", { class: "plain", title, "aria-pressed": "false", onclick: () => map.streets.toggle() }, "Streets")));
    }
    box.replaceChildren(...parts, search, matches, make("span", { class: "zooms" }, ...zooms));
    return controls;
  };
})(window.valveplan);
