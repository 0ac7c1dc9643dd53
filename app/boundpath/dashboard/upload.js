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
};
const inOurWords = (text) =>
  text.replace(/(?:give the )?option (\w+)/g, (whole, name) => (FIELDS[name] ? `fill in “${FIELDS[name]}”` : whole));

export function setUpUpload(onDone) {
  const form = $("#upload");
  const result = $(".result", form);
  const { file, network, speed, delay, cancel } = form.elements;

  async function send(dryRun) {
    try {
      const query = { dry_run: dryRun };
      for (const name of ["scheduler", "framing", "best_effort", "speed_unit", "delay_unit", "directed", "encoding"])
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

  function summary(name, { nodes, links, assumptions, dropped, revision, rerouted, down }) {
    const notes = [...assumptions, ...dropped.map((note) => `Dropped: ${note}`)];
    const warning = `This replaces the topology of ${name}: ${rerouted.length} flows would move and ${down.length} go down.`;
    return html(
      "div",
      { class: "callout stack" },
      html("strong", {}, `${nodes.length} nodes and ${links.length} directed links.`),
      revision > 0 && html("p", { class: "alarm" }, warning),
      notes.length > 0 &&
        html(
          "ul",
          {},
          notes.map((note) => html("li", {}, inOurWords(note))),
        ),
      html(
        "div",
        { class: "actions" },
        button("Import", () => send(false), "primary"),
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
