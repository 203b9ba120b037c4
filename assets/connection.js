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

  // A large file is held on the server's disk as it arrives, so a full one breaks the request off.
  app.whyNotSent = async (name, advice) => {
    const health = await fetch(`${app.prefix()}health`).then((response) => response.json()).catch(() => ({}));
    return health.status === "disk full" ? `${name} was not opened. The server's disk is full. Make room on it, and try again.` : `${name} did not reach the server. ${advice}`;
  };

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
