// Saves the names that are typed on Compare. One that cannot be saved says so, and is kept until it is.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const NOT_YET = "This name is not saved yet, since the server is not answering. Keep this tab open, and it will be.";
  const unsaved = new Map(); // by scenario
  const scenarioOf = (target) => target.closest?.("[data-rename]")?.dataset.rename;

  function show(scenario, props) {
    if (document.querySelector(`[data-rename="${scenario}"]`)) window.dash_clientside.set_props({ rename: scenario }, props);
  }

  async function save([scenario, name]) {
    const asked = { method: "POST", keepalive: true, headers: { "Content-Type": "application/json" }, body: JSON.stringify({ scenario, name }) };
    const answer = await fetch(`${app.prefix()}rename`, asked).then((response) => response.json()).catch(() => null);
    if (unsaved.get(scenario) !== name) return; // it has been typed in again
    if (!answer) return show(scenario, { error: NOT_YET });
    unsaved.delete(scenario);
    if (answer.error) app.notify(`The name was not changed. ${answer.error}`); // the list may be drawn again
    if (answer.error) return show(scenario, { error: answer.error });
    show(scenario, { error: null, value: answer.name });
    if (document.querySelector("#compared")) window.dash_clientside.set_props("list-changed", { data: Date.now() });
  }

  app.saveNames = () => Promise.all([...unsaved].map(save));

  document.addEventListener("input", ({ target }) => scenarioOf(target) && unsaved.set(scenarioOf(target), target.value));
  document.addEventListener("change", ({ target }) => scenarioOf(target) && app.saveNames());
  window.addEventListener("popstate", app.saveNames, true);
  window.addEventListener("beforeunload", (event) => {
    if (unsaved.size && document.querySelector("#offline > *")) event.preventDefault();
    app.saveNames();
  });
})(window.valveplan);
