// Says so when the server stops answering, and takes up again when it is back.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const PAUSE = 2500, PATIENCE = 20000; // milliseconds
  const LOST = "The ValvePlan server is not answering, so nothing here can change. Start it again, and this page will carry on. Finished scenarios and what you have typed are kept.";
  let isLost = false;

  async function answers() {
    try {
      const response = await fetch(`${app.prefix()}health`, { signal: AbortSignal.timeout(PATIENCE) });
      // A proxy answers for a server that has gone, but not in JSON.
      return response.status < 500 || response.headers.get("Content-Type") === "application/json";
    } catch {
      return false;
    }
  }

  async function look() {
    const box = document.querySelector("#offline");
    if (box && !document.hidden) {
      const wasLost = isLost;
      isLost = !(await answers());
      if (isLost && !wasLost) box.replaceChildren(app.make("div", { class: "card" }, LOST));
      if (wasLost && !isLost) {
        box.replaceChildren();
        app.notify(null);
        await app.saveNames();
        app.redraw();
      }
    }
    setTimeout(look, PAUSE);
  }
  setTimeout(look, PAUSE);
})(window.valveplan);
