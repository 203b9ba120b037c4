// The box that takes a survey's files, with what they may leave unsaid about their times.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  async function send(area, files) {
    if (!files.length) return;
    const { query, stage, most } = area.dataset, body = new FormData();
    if (files.reduce((bytes, file) => bytes + file.size, 0) > Number(most)) return app.notify(`The readings are over the limit of ${most / 1e6} MB.`);
    files.forEach((file) => body.append("files", file));
    for (const field of area.querySelectorAll("[name]")) body.append(field.name, field.value.trim());
    body.append("stage", stage);
    area.setAttribute("aria-busy", "true");
    try {
      const answer = await (await fetch(`${app.prefix()}readings?${query}`, { method: "POST", body })).json();
      if (answer.error) return app.notify(`The readings were not used. ${answer.error}`);
      app.obey({ to: answer.to });
    } catch {
      app.notify(await app.whyNotSent(files[0].name, "Reload the page, and try again."));
    } finally {
      area.removeAttribute("aria-busy");
      area.querySelector("input[type=file]").value = "";
    }
  }

  app.fillReadingsArea = function (area) {
    const { make } = app;
    const input = make("input", { type: "file", multiple: "", onchange: () => send(area, [...input.files]) });
    const orders = { "": "As the files show", "day-first": "Day first", "month-first": "Month first" };
    const dates = make("select", { class: "plain", name: "dates" }, ...Object.entries(orders).map(([value, label]) => make("option", { value }, label)));
    const zone = make("input", { class: "plain", name: "time_zone", placeholder: "Europe/London" });
    const calendar = make("div", { class: "calendar" }, make("label", {}, "Dates", dates), make("label", {}, "Time zone, for readings in UTC", zone));
    const use = make("label", {}, `Legitimate night use (${area.dataset.flowUnit})`, make("input", { class: "plain", name: "night_use" }));
    if (area.dataset.stage === "after") calendar.append(use);
    area.append(calendar, make("div", { class: "upload" }, make("label", {}, input, area.dataset.label)));
    area.ondragover = (event) => event.preventDefault();
    area.ondrop = (event) => {
      event.preventDefault();
      send(area, [...event.dataTransfer.files]);
    };
  };
})(window.valveplan);
