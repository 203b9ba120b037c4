// A street map under the network. Asking for a tile tells its server where the user is looking, so
// none is asked for until they turn it on: for one network, in one tab, and never by a link.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const TILE = 256; // pixels
  const DEEPEST = 19;
  const USUAL_DEPTH = 14; // that every street map reaches
  const SETTLED = 150; // milliseconds without a move, before tiles are asked for
  const PATIENCE = 10000;

  // The tiles of one pane.
  class Layer {
    constructor(pane, streets) {
      Object.assign(this, { pane, streets, box: pane.element.querySelector(".streets"), tiles: new Map() });
      pane.cy.on("viewport resize", () => this.follow());
    }

    // Where the world's square is on the screen.
    world() {
      const [left, top, side] = this.pane.shape.world, zoom = this.pane.cy.zoom(), pan = this.pane.cy.pan();
      return [pan.x + left * zoom, pan.y + top * zoom, side * zoom];
    }

    follow() {
      clearTimeout(this.asking);
      if (!this.streets.on) return;
      this.place();
      this.asking = setTimeout(() => this.ask(), SETTLED);
    }

    place() {
      const [left, top, side] = this.world();
      for (const { image, z, x, y } of this.tiles.values()) {
        const size = side / 2 ** z;
        // Whole pixels, or seams would show between them.
        const [x0, x1, y0, y1] = [left + x * size, left + (x + 1) * size, top + y * size, top + (y + 1) * size].map(Math.round);
        Object.assign(image.style, { left: `${x0}px`, top: `${y0}px`, width: `${x1 - x0}px`, height: `${y1 - y0}px` });
      }
    }

    ask() {
      if (!this.streets.on || this.pane.cy.destroyed()) return;
      const [left, top, side] = this.world(), { clientWidth, clientHeight } = this.pane.element;
      const z = Math.max(0, Math.min(this.streets.deepest, Math.round(Math.log2(side / TILE)))), count = 2 ** z, size = side / count;
      this.wanted = new Set();
      for (let y = Math.max(0, Math.floor(-top / size)); y < count && top + y * size < clientHeight; y++) {
        for (let x = Math.floor(-left / size); left + x * size < clientWidth; x++) {
          const key = `${z}/${x}/${y}`;
          this.wanted.add(key);
          if (!this.tiles.has(key)) this.tiles.set(key, this.load(z, x, y));
        }
      }
      this.level = z;
      this.place();
      this.settle();
    }

    load(z, x, y) {
      const parts = { z, x: ((x % 2 ** z) + 2 ** z) % 2 ** z, y };
      // Tile servers want to know the site. The rest of the address would give away the scenario.
      const image = app.make("img", { alt: "", referrerpolicy: "origin", "data-tile": `${z}/${x}/${y}`, style: `z-index:${z}` });
      const tile = { image, z, x, y, state: "waiting" };
      const end = (state) => () => {
        clearTimeout(tile.timer);
        image.className = tile.state = state;
        if (image.isConnected) this.settle();
      };
      [image.onload, image.onerror, tile.timer] = [end("loaded"), end("failed"), setTimeout(end("failed"), PATIENCE)];
      image.src = this.streets.source.address.replace(/\{([zxy])\}/g, (_, part) => parts[part]);
      this.box.append(image);
      return tile;
    }

    // Older tiles stay until those that replace them have come.
    settle() {
      const states = [...this.wanted].map((key) => this.tiles.get(key)?.state);
      const isDone = !states.includes("waiting"), isEmpty = isDone && states.length > 0 && !states.includes("loaded");
      for (const [key, tile] of this.tiles) {
        if (isDone ? !this.wanted.has(key) || (isEmpty && tile.state === "failed") : !this.wanted.has(key) && tile.state !== "loaded") this.drop(key);
      }
      if (states.includes("loaded")) this.streets.found(this.level);
      else if (isEmpty) this.streets.foundNone(this.level);
    }

    drop(key) {
      const { image, timer } = this.tiles.get(key);
      clearTimeout(timer);
      image.remove();
      image.removeAttribute("src");
      this.tiles.delete(key);
    }

    clear() {
      clearTimeout(this.asking);
      [...this.tiles.keys()].forEach((key) => this.drop(key));
    }
  }

  app.Streets = class {
    constructor(map) {
      Object.assign(this, { map, source: map.config.tiles, on: false, key: `streets ${map.config.network} ${map.config.tiles?.address}` });
      this.note = map.element.querySelector(".streets-note");
      this.layers = map.panes.map((pane) => new Layer(pane, this));
    }

    // Once the map has its shape.
    resume() {
      this.show(Boolean(this.map.shape.world && this.source && sessionStorage.getItem(this.key)));
    }

    toggle() {
      const { shape } = this.map;
      if (!shape) return;
      if (!shape.world) return app.notify(`There is no street map to show. ${shape.unplaced}`);
      if (this.on) sessionStorage.removeItem(this.key);
      else sessionStorage.setItem(this.key, "on");
      this.show(!this.on);
    }

    show(on) {
      Object.assign(this, { on, deepest: DEEPEST, deepestFound: -1 });
      this.map.controls.streets?.setAttribute("aria-pressed", on);
      if (on) this.credit();
      else this.say("");
      this.layers.forEach((layer) => (on ? layer.ask() : layer.clear()));
    }

    say(text, isFault = false) {
      Object.assign(this.note, { textContent: text, hidden: !text });
      this.note.classList.toggle("fault", isFault);
    }

    found(level) {
      this.deepestFound = Math.max(this.deepestFound, level);
      this.credit();
    }

    credit() {
      const { credit, licence } = this.source;
      if (this.note.querySelector("a")) return;
      this.say(credit);
      const link = { href: licence, target: "_blank", rel: "noopener noreferrer", textContent: credit };
      if (licence) this.note.replaceChildren(Object.assign(document.createElement("a"), link));
    }

    // The server's tiles may not go that deep, so coarser ones are tried.
    foundNone(level) {
      const hasCoarser = this.deepestFound >= 0 && level > this.deepestFound;
      if (!hasCoarser) this.say(`No street map: ${this.source.host} sent no tiles for this view. It may be out of reach.`, true);
      const goesOn = hasCoarser || (this.deepestFound < 0 && level > USUAL_DEPTH);
      this.deepest = goesOn ? level - 1 : DEEPEST;
      if (goesOn) this.layers.forEach((layer) => layer.follow());
    }

    stop() {
      this.on = false;
      this.layers.forEach((layer) => layer.clear());
    }
  };
})(window.valveplan);
