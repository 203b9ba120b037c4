// Plotly is fetched at once and started as soon as the map is drawn, which it would hold up by over
// a second. Dash would do neither until the first chart asked. It takes a promise in Plotly's place.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  let isFetched = false;
  app.fetchPlotly = function () {
    if (isFetched) return;
    isFetched = true;
    document.head.append(app.make("link", { rel: "preload", as: "script", href: window._dashPlotlyJSURL }));
  };

  window.Plotly = new Promise((start) => (app.startPlotly = start)).then(
    () => new Promise((onload, onerror) => document.head.append(app.make("script", { src: window._dashPlotlyJSURL, onload, onerror }))),
  );
})(window.valveplan);
