// A field writes to the address as it is typed in. The server reads the address, and its review
// says what every field on the page should then show.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const PAUSE = 120; // milliseconds of rest before a review
  const OPENING = 300; // milliseconds that a group of settings takes to unfold
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const fieldOf = (key) => [...document.querySelectorAll("[data-entry]")].find((field) => field.dataset.entry === key);

  document.addEventListener("input", ({ target }) => {
    const { entry, unit } = target.closest?.("[data-entry]")?.dataset ?? {};
    if (!entry || target.type === "file") return;
    const text = target.type === "checkbox" ? String(target.checked) : target.value;
    app.entries.set({ [entry]: unit ? `${text}@${unit}` : text });
  });

  // A list of choices lies outside its field. The keyboard chooses by a click too.
  document.addEventListener("click", ({ target }) => {
    const choice = target.closest?.('[role="option"]'), list = choice?.closest('[role="listbox"]');
    const entry = list && document.querySelector(`[aria-controls="${list.id}"]`)?.closest("[data-entry]")?.dataset.entry;
    if (entry) app.entries.set({ [entry]: choice.getAttribute("value") });
  }, true);

  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.matches?.("input")) target.closest(".applied-by-enter")?.querySelector(".applies")?.click();
  });

  let resting;
  app.review = function () {
    clearTimeout(resting);
    resting = setTimeout(() => setProps("entered", { data: Date.now() }), PAUSE);
  };

  // A review of an older address is dropped, so it can never undo a key that was pressed since.
  app.showReview = function ({ address, updates }) {
    if (address !== `${document.querySelector(".page")?.dataset.query}#${app.entries.text()}`) return;
    const { getLayout, stringifyId } = window.dash_component_api;
    for (const [id, props] of updates.filter(([each]) => document.getElementById(stringifyId(each)))) {
      const shown = getLayout(id).props;
      const differs = ([name, value]) => JSON.stringify(shown[name] ?? null) !== JSON.stringify(value);
      const news = Object.entries(props).filter(differs);
      if (news.length) setProps(id, Object.fromEntries(news));
    }
  };

  // `at` is the address of a page that has the field, if this one does not.
  let awaited = null;
  app.showField = function (key, at, fault) {
    if (at && !fieldOf(key)) app.go(at);
    awaited = at || fieldOf(key) ? { key, fault } : null;
    app.showAwaitedField();
  };

  app.showAwaitedField = function () {
    const field = awaited && app.isDrawn() && fieldOf(awaited.key);
    if (!field) return;
    const { key, fault } = awaited;
    awaited = null;
    if (fault) setProps({ part: "read", option: key }, { children: fault, className: "read-back refused" });
    const folded = field.closest(".more > *")?.querySelector('button[aria-expanded="false"]');
    folded?.click();
    setTimeout(() => {
      if (!fault) return;
      field.scrollIntoView({ block: "center" });
      field.querySelector("input, textarea")?.focus({ preventScroll: true });
    }, folded ? OPENING : 0);
  };
  window.addEventListener("popstate", () => (awaited = null), true);

  document.addEventListener("click", ({ target }) => {
    const { discard, enter, show, at } = target.closest?.("[data-discard], [data-enter], [data-show]")?.dataset ?? {};
    if (discard === "") app.entries.discard();
    else if (discard) app.entries.discard((key) => JSON.parse(discard).includes(key));
    else if (enter) app.entries.set(JSON.parse(enter));
    else if (show) app.showField(show, at, target.textContent);
  });

  // Until the server has read the file it stands as refused, so that no run can go without it.
  app.readTable = async function (area, file) {
    const { table: option, most } = area.dataset, query = document.querySelector(".page").dataset.query;
    const refuse = (why) => app.entries.set({ [`refused:${option}`]: why });
    if (file.size > most) return refuse(`${file.name} is over the limit of ${most / 1e6} MB for a table.`);
    const waiting = `${file.name} has not been read yet.`;
    refuse(waiting);
    const body = new FormData();
    for (const [name, value] of Object.entries({ option, file, entries: app.entries.text() })) body.set(name, value);
    const answer = await fetch(`${app.prefix()}table?${query}`, { method: "POST", body })
      .then((response) => response.json())
      .catch(async () => ({ error: await app.whyNotSent(file.name, "Choose it again.") }));
    if (app.entries.get(`refused:${option}`) !== waiting) return; // the user has gone on without it
    if (answer.error) refuse(answer.error);
    else app.entries.set(answer.entries);
  };
})(window.valveplan);
