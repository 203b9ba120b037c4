// Keeps what is typed in a form, so that it outlives Back, another page or other units.
window.valveplan = window.valveplan || {};

(function (app) {
  "use strict";

  const MOST_FORMS = 12;

  app.keepDraft = function (form, drafts) {
    const { triggered, inputs_list: inputs } = window.dash_clientside.callback_context;
    const names = triggered.map(({ prop_id: id }) => JSON.parse(id.slice(0, id.lastIndexOf("."))).option);
    if (!form || !names.length) return;
    const fields = inputs.flat().filter(({ id }) => names.includes(id.option));
    const changed = Object.fromEntries(fields.map(({ id, value }) => [id.option, [value, form.system]]));
    const { [form.key]: own, ...others } = drafts || {};
    const kept = [...Object.entries(others).slice(1 - MOST_FORMS), [form.key, { ...own, ...changed }]];
    window.dash_clientside.set_props("drafts", { data: Object.fromEntries(kept) });
  };
})(window.valveplan);
