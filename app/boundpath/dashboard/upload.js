// Import a topology file: first as a dry run that shows the assumptions, then for real.

import * as api from "./api.js";
import { $, button, html, show } from "./dom.js";
import * as units from "./units.js";

const FIELDS = {
  default_speed_bps: "Speed, where missing",
  default_delay_s: "Delay, where missing",
  framing: "Framing",
  speed_unit: "Unit of bare speeds",
  delay_unit: "Unit of bare delays",
  length_unit: "Unit of bare lengths",
  topology: "Which topology or sheet",
};
const inOurWords = (text) =>
  text.replace(" (option replace)", "").replace(/(?:give the )?option (\w+)/g, (whole, name) => (FIELDS[name] ? `fill in “${FIELDS[name]}”` : whole));

export function setUpUpload(onDone) {
  const form = $("#upload");
  const result = $(".result", form);
  const { file, network, speed, delay, cancel } = form.elements;

  async function send(dryRun, agreedDown) {
    try {
      const query = { dry_run: dryRun, max_down: agreedDown, replace: form.elements.replace.checked };
      for (const name of ["scheduler", "framing", "best_effort", "device", "speed_unit", "delay_unit", "length_unit", "topology", "sheet", "directed", "encoding"])
        query[name] = form.elements[name].value.trim();
      if (speed.value) query.default_speed_bps = units.parse(speed.value, "rate");
      if (delay.value) query.default_delay_s = units.parse(delay.value, "time");
      const name = network.value.trim();
      const answer = await api.write("POST", api.networkPath(name, "import"), query, file.files[0]);
      if (dryRun) return show(result, summary(name, answer));
      form.reset();
      show(result);
      onDone(name);
    } catch (error) {
      show(result, html("p", { class: "error" }, inOurWords(error.message)));
    }
  }

  function differences(answer) {
    const counts = ["added", "removed", "changed"].flatMap((verb) =>
      Object.entries(answer[verb]).map(([kind, parts]) => [verb, kind, Array.isArray(parts) ? parts : Object.keys(parts)]),
    );
    return [
      ...counts
        .filter(([, , names]) => names.length)
        .map(([verb, kind, names]) => `${names.length} ${kind} ${verb}: ${names.slice(0, 8).join(", ")}`),
      ...answer.dangling_constraints.map((each) => `${each.constraint} of ${each.flow} names nothing: ${each.names}`),
    ];
  }

  function summary(name, answer) {
    const { nodes, links, assumptions, dropped, revision, rerouted, down } = answer;
    const notes = [...assumptions, ...dropped.map((note) => `Dropped: ${note}`)];
    if (revision > 0) notes.unshift(...differences(answer));
    const warning = `This resyncs the topology of ${name}: ${rerouted.length} flows would move and ${down.length} go down.`;
    return html(
      "div",
      { class: "callout stack" },
      html("strong", {}, `${nodes.length} nodes and ${links.length} directed links.`),
      revision > 0 && html("p", { class: "alarm" }, warning),
      notes.length > 0 &&
        html(
          "ul",
          {},
          notes.map((note) => html("li", { class: note.includes("CHECK:") && "alarm" }, inOurWords(note))),
        ),
      html(
        "div",
        { class: "actions" },
        down.length
          ? button(`Import, and take ${down.length} down`, () => send(false, down.length), "danger")
          : button("Import", () => send(false, 0), "primary"),
      ),
    );
  }

  file.addEventListener("change", () => (network.value ||= file.files[0]?.name.split(".")[0] ?? ""));
  form.addEventListener("input", () => show(result));
  cancel.addEventListener("click", () => onDone());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(true);
  });
}
