// The fields, which the server describes. Whatever comes from it is only ever set as text.
/* exported element, byId, Panel */
"use strict";

function byId(id) {
  return document.getElementById(id);
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Panel {
  constructor(described, values, onChange) {
    this.values = { ...values };
    this.controls = new Map();
    const groups = new Map();
    for (const field of described) {
      if (!groups.has(field.group)) {
        groups.set(field.group, element("details", { open: groups.size < 2 }, element("summary", {}, field.group)));
      }
      groups.get(field.group).append(this.row(field, onChange));
    }
    byId("panel").replaceChildren(...groups.values());
  }

  row(field, onChange) {
    const choices = field.isSwitch ? ["on", "off"] : field.choices;
    const given = this.values[field.key];
    const control = choices
      ? element("select", {}, new Option("default", ""), ...choices.map((choice) => new Option(choice)))
      : element("input", { type: "text", placeholder: field.hint, maxLength: 1000, spellcheck: false });
    control.id = `field-${field.key}`;
    if (typeof given === "boolean") control.value = given ? "on" : "off";
    else control.value = given || "";
    control.addEventListener("change", () => {
      this.values[field.key] = field.isSwitch && control.value ? control.value === "on" : control.value.trim();
      onChange();
    });
    const message = element("p", { id: `message-${field.key}`, hidden: true });
    control.setAttribute("aria-describedby", message.id);
    this.controls.set(field.key, { control, message });
    const words = field.key.replace(/_/g, " ");
    const label = element("label", { htmlFor: control.id }, words[0].toUpperCase() + words.slice(1));
    return element("div", { className: "field", title: `${field.flag}: ${field.help}` }, label, control, message);
  }

  // A warning goes beside the field that it names, or else at the top.
  show(errors, notes) {
    const others = new Set(notes);
    for (const [key, { control, message }] of this.controls) {
      const own = notes.filter((note) => note.includes(`: ${key}: `) || note.includes(`: ${key} has no`));
      own.forEach((note) => others.delete(note));
      message.textContent = errors[key] || own.join(" ");
      message.hidden = !message.textContent;
      control.setAttribute("aria-invalid", key in errors);
    }
    byId("notes").replaceChildren(...[...others].map((note) => element("li", {}, note)));
  }
}
