// One view of a network. Cytoscape draws the pipes and junctions; an SVG above it has the symbols,
// which keep their size at every zoom.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const DOTS_BELOW = 1500; // links; on a larger network, junction dots would hide the pipes
  const CROWD = 50; // more of one kind of symbol in sight would hide the pipes, so they wait for a zoom
  const REACH = 9; // pixels within which the pointer finds an element
  app.SYMBOLS = {
    reservoir: "M-8-5H8L5 6H-5Z",
    tank: "M-6-7H6V7H-6ZM-6-2H6",
    pump: "M-7 0A7 7 0 1 0 7 0A7 7 0 1 0-7 0M-3-4L5 0-3 4Z",
    existing: "M-7-5V5L7-5V5ZM7 0H13L10-3V3L13 0",
    valve: "M-9-7V7L9-7V7ZM9 0H17L13-4V4L17 0",
    site: "M-9-7V7L9-7V7Z",
    closure: "M-8-5L-5-8 0-3 5-8 8-5 3 0 8 5 5 8 0 3-5 8-8 5-3 0Z",
    forbidden: "M-7 0A7 7 0 1 0 7 0A7 7 0 1 0-7 0M-5-5L5 5",
    dot: "M-6.5 0A6.5 6.5 0 1 0 6.5 0A6.5 6.5 0 1 0-6.5 0",
    ring: "M-8 0A8 8 0 1 0 8 0A8 8 0 1 0-8 0",
    tried: "M-13 0A13 13 0 1 0 13 0A13 13 0 1 0-13 0",
  };

  function distanceToSegment(x, y, [x0, y0], [x1, y1]) {
    const dx = x1 - x0, dy = y1 - y0;
    const along = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
    return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
  }

  // Cytoscape wants each bend as a place along the straight line and a distance from it.
  function bendData(line) {
    const [[x0, y0], [x1, y1]] = [line[0], line.at(-1)];
    const dx = x1 - x0, dy = y1 - y0, length = Math.hypot(dx, dy);
    // It cannot draw a pipe that bends on top of its own end.
    const bends = line.filter(([x, y]) => Math.min(Math.hypot(x - x0, y - y0), Math.hypot(x - x1, y - y1)) > 2e-3);
    if (!bends.length || length < 1e-3) return {};
    return {
      weights: bends.map(([x, y]) => ((x - x0) * dx + (y - y0) * dy) / length ** 2),
      distances: bends.map(([x, y]) => ((y - y0) * dx - (x - x0) * dy) / length),
    };
  }

  app.Pane = class {
    constructor(element, cy) {
      Object.assign(this, { element, cy, lines: [], marks: [], lit: [], palette: [], shape: null });
      // Dash's own listeners would copy every element back into React after each change.
      cy.off("add remove dragfree resize viewport tap mouseover mouseout");
      cy.renderer().textureOnViewport = true;
      // Its cached layers pay only when little changes, and recolouring changes much.
      cy.renderer().data.lyrTxrCache.getLayers = () => null;
      cy.minZoom(0.05).maxZoom(5000);
      this.glow = app.make("path", { class: "glow" });
      this.symbols = app.make("g");
      element.querySelector(".overlay").replaceChildren(app.make("svg", {}, this.glow, this.symbols));
      cy.on("viewport resize", () => this.follow());
    }

    // `links` are [link in the model, start node, end node]; straight ones ignore their bends.
    draw(shape, links, straight = () => false) {
      Object.assign(this, { shape, links });
      this.lines = links.map(([link, start, end], k) => [
        shape.points[start],
        ...((!straight(k) && shape.bends[link]) || []),
        shape.points[end],
      ]);
      this.nodes = [...new Set(links.flatMap(([, start, end]) => [start, end]))];
      this.edges = null;
    }

    // Styling is most of Cytoscape's cost, so elements come with their colours, at the first paint.
    add(linkClass, nodeClass) {
      const { points, wide } = this.shape;
      const shaded = (shade) => ({ classes: `c${shade}`, scratch: { shade } });
      const nodes = this.nodes.map((node) => ({
        group: "nodes",
        data: { id: `n${node}` },
        position: { x: points[node][0], y: points[node][1] },
        ...shaded(this.links.length < DOTS_BELOW ? nodeClass(node) : -1),
      }));
      const edges = this.links.map(([link, start, end], k) => ({
        group: "edges",
        data: { id: `e${k}`, source: `n${start}`, target: `n${end}`, wide: wide[link], ...bendData(this.lines[k]) },
        ...shaded(linkClass(k)),
      }));
      this.cy.elements().remove();
      this.restyle();
      const added = this.cy.add([...nodes, ...edges]);
      [this.dots, this.edges] = [added.nodes(), added.edges()];
    }

    fit() {
      const [width, height] = [this.element.clientWidth, this.element.clientHeight];
      const box = this.shape.points.reduce(
        ([left, top, right, bottom], [x, y]) => [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)],
        [Infinity, Infinity, -Infinity, -Infinity],
      );
      const zoom = Math.min((width - 50) / (box[2] - box[0] || 1), (height - 70) / (box[3] - box[1] || 1));
      this.centreOn([(box[0] + box[2]) / 2, (box[1] + box[3]) / 2], Math.max(zoom, 0.05));
    }

    centreOn([x, y], zoom) {
      const [width, height] = [this.element.clientWidth, this.element.clientHeight];
      this.cy.viewport({ zoom, pan: { x: width / 2 - x * zoom, y: height / 2 - y * zoom } });
    }

    centre() {
      const { x, y } = this.cy.pan(), zoom = this.cy.zoom();
      return [(this.element.clientWidth / 2 - x) / zoom, (this.element.clientHeight / 2 - y) / zoom];
    }

    // The shorter one, in pixels.
    side() {
      return Math.min(this.element.clientWidth, this.element.clientHeight);
    }

    onScreen([x, y]) {
      const box = this.element.getBoundingClientRect(), pan = this.cy.pan(), zoom = this.cy.zoom();
      return [box.left + pan.x + x * zoom, box.top + pan.y + y * zoom];
    }

    restyle() {
      const count = this.links.length, zoom = (this.styledAt = this.cy.zoom());
      const thin = Math.min(3, Math.max(1, zoom * Math.sqrt(2e4 / count))) / zoom;
      const dot = count < DOTS_BELOW ? { width: 1.9 * thin, height: 1.9 * thin } : { width: 1e-3, height: 1e-3, visibility: "hidden" };
      const grey = app.BLANK;
      this.cy.style([
        { selector: "core", style: { "active-bg-opacity": 0 } },
        { selector: "node", style: { ...dot, "background-color": grey, events: "no" } },
        { selector: "edge", style: { width: thin, "line-color": grey, "curve-style": "haystack", "haystack-radius": 0, events: "no" } },
        { selector: "edge[?wide]", style: { width: 1.6 * thin } },
        {
          selector: "edge[weights]",
          style: {
            "curve-style": "segments",
            "edge-distances": "node-position",
            "segment-weights": "data(weights)",
            "segment-distances": "data(distances)",
            "source-endpoint": "inside-to-node",
            "target-endpoint": "inside-to-node",
          },
        },
        ...this.palette.map((colour, k) => ({ selector: `.c${k}`, style: { "line-color": colour, "background-color": colour } })),
      ]);
    }

    // Only what has changed its class is touched, which is what makes an hour's move quick.
    paint(palette, linkClass, nodeClass) {
      const recoloured = String(palette) !== String(this.palette);
      this.palette = palette;
      if (!this.edges) return this.add(linkClass, nodeClass);
      if (recoloured) this.restyle();
      const recolour = (elements, classOf) =>
        elements.forEach((element, k) => {
          const wanted = classOf(k);
          if (element.scratch().shade !== wanted) element.classes([`c${(element.scratch().shade = wanted)}`]);
        });
      this.cy.batch(() => {
        recolour(this.edges, linkClass);
        if (this.links.length < DOTS_BELOW) recolour(this.dots, (k) => nodeClass(this.nodes[k]));
      });
    }

    // The middle of a link, and the angle at which it runs there.
    middle(k, reversed = false) {
      const line = this.lines[k], at = (line.length - 1) >> 1;
      const [[x0, y0], [x1, y1]] = line.slice(at, at + 2);
      return { point: [(x0 + x1) / 2, (y0 + y1) / 2], angle: (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI + 180 * reversed };
    }

    // Likewise at one of its ends. `shift` is the pixels that keep a symbol on the link, along its angle.
    end(k, isLast, reversed) {
      const line = this.lines[k], [[x0, y0], [x1, y1]] = isLast ? line.slice(-2) : line;
      const angle = (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI + 180 * reversed;
      return { point: line.at(isLast ? -1 : 0), angle, link: this.links[k][0], shift: isLast === reversed ? 9 : -9 };
    }

    mark(marks) {
      this.marks = marks;
      if (!this.shape) return;
      const { shape } = this;
      const fixed = [
        ...this.nodes.filter((node) => shape.nodeKinds[node]).map((node) => {
          const symbol = shape.nodeKinds[node] === 1 ? "reservoir" : "tank";
          return { point: shape.points[node], symbol, style: "fixed" };
        }),
        ...this.links.flatMap(([link], k) => {
          const kind = shape.linkKinds[link];
          return kind < 2 ? [] : { ...this.middle(k), symbol: kind === 2 ? "pump" : "existing", style: "fixed", kind };
        }),
      ];
      const stacked = new Map();
      this.placed = [...fixed, ...marks].map(({ point, angle = 0, shift = 0, link, symbol, style, label, kind }) => {
        const parts = [app.make("path", { d: app.SYMBOLS[symbol], transform: `rotate(${angle})` })];
        if (label) {
          const others = stacked.get(String(point)) || new Set();
          const y = -16 - 13 * others.size;
          if (!others.has(label)) parts.push(app.make("text", { x: 0, y }, label));
          stacked.set(String(point), others.add(label));
        }
        const nudge = [Math.cos, Math.sin].map((part) => shift * part((angle * Math.PI) / 180));
        return { point, nudge, link, kind, style, element: app.make("g", { class: `symbol ${style}` }, ...parts) };
      });
      this.follow();
    }

    light(linkIndices) {
      this.glow.setAttribute("d", linkIndices.map((k) => `M${this.lines[k].join("L")}`).join(""));
    }

    follow() {
      if (!this.placed) return;
      const zoom = this.cy.zoom(), { x, y } = this.cy.pan();
      this.glow.setAttribute("transform", `translate(${x} ${y}) scale(${zoom})`);
      const [width, height] = [this.cy.width(), this.cy.height()], counts = new Map();
      const inSight = this.placed.filter(({ point, nudge, kind, element }) => {
        const left = point[0] * zoom + x + nudge[0], top = point[1] * zoom + y + nudge[1];
        if (kind !== undefined && (left < 0 || left > width || top < 0 || top > height)) return false;
        element.setAttribute("transform", `translate(${left} ${top})`);
        return counts.set(kind, (counts.get(kind) || 0) + 1);
      });
      const shown = inSight.filter(({ kind }) => kind === undefined || counts.get(kind) <= CROWD).map((each) => each.element);
      const present = this.symbols.children;
      if (shown.length !== present.length || shown.some((element, k) => element !== present[k])) this.symbols.replaceChildren(...shown);
      this.partLabels(zoom);
      clearTimeout(this.restyling);
      if (Math.abs(Math.log(zoom / this.styledAt)) > 0.3) {
        this.restyling = setTimeout(() => this.cy.destroyed() || this.restyle(), 200);
      }
    }

    // A zone's valves and its critical junction are often close. Each label takes the first clear place in the pane.
    partLabels(zoom) {
      const labelled = this.placed.filter(({ style, element }) => !style.includes("series") && element.querySelector("text"));
      const taken = labelled.map(({ point }) => [point[0] * zoom, point[1] * zoom, 10, 10]);
      const pan = this.cy.pan(), [width, height] = [this.cy.width(), this.cy.height()];
      const fits = ([x, y, wide, high]) => Math.abs(x + pan.x - width / 2) + wide <= width / 2 && Math.abs(y + pan.y - height / 2) + high <= height / 2;
      for (const { point, element, style } of labelled) {
        const label = element.querySelector("text"), half = 4.2 * label.textContent.length, side = half + 14;
        const places = [[0, -16], [0, 25], [side, 4], [-side, 4], [side, -12], [-side, -12], [side, 20], [-side, 20]];
        const box = ([x, y]) => [point[0] * zoom + x, point[1] * zoom + y - 4, half, 7];
        const isClear = ([x, y, wide, high]) => taken.every((other) => Math.abs(other[0] - x) >= other[2] + wide || Math.abs(other[1] - y) >= other[3] + high);
        const place = places.slice(Number(style === "critical")).find((each) => isClear(box(each)) && fits(box(each))) || places[0];
        taken.push(box(place));
        label.setAttribute("x", place[0]);
        label.setAttribute("y", place[1]);
      }
    }

    // What lies under the pointer, as ["node", index] or ["link", index in the model].
    find(event) {
      if (!this.shape) return null;
      const box = this.element.getBoundingClientRect(), zoom = this.cy.zoom(), pan = this.cy.pan();
      const x = (event.clientX - box.left - pan.x) / zoom, y = (event.clientY - box.top - pan.y) / zoom;
      let best = null, least = REACH / zoom;
      const consider = (distance, found) => distance < least && ([least, best] = [distance, found]);
      this.lines.forEach((line, k) => {
        // A pipe is a little farther than it is, or no junction could be picked from its own pipes.
        const handicap = Math.min(4 / zoom, Math.hypot(line[0][0] - line.at(-1)[0], line[0][1] - line.at(-1)[1]) / 4);
        for (let i = 1; i < line.length; i++) consider(distanceToSegment(x, y, line[i - 1], line[i]) + handicap, ["link", this.links[k][0]]);
      });
      for (const node of this.nodes) consider(Math.hypot(x - this.shape.points[node][0], y - this.shape.points[node][1]), ["node", node]);
      for (const { point, nudge, link } of (this.placed ?? []).filter((each) => each.link !== undefined)) {
        consider(Math.hypot(x - point[0] - nudge[0] / zoom, y - point[1] - nudge[1] / zoom) - 3 / zoom, ["link", link]);
      }
      return best;
    }
  };
})(window.valveplan);
