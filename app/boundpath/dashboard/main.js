// Which screen is shown, and staying connected.

import * as address from "./address.js";
import * as api from "./api.js";
import { audit } from "./audit.js";
import { Board } from "./board.js";
import { $, html, show } from "./dom.js";
import { reoptimize } from "./reoptimize.js";
import { setUpUpload } from "./upload.js";

const RETRY_MS = 1500;
const board = new Board();
let session = new AbortController();
let uploading = false;

const restart = () => session.abort();

function choose(network) {
  location.hash = new URLSearchParams({ network });
}

function showScreen(name) {
  for (const id of ["sign-in", "upload", "missing", "board"]) document.getElementById(id).hidden = id !== name;
  for (const id of ["network", "model", "audit", "reoptimize", "import"]) document.getElementById(id).hidden = name !== "board";
  if (name === "missing") $("#network").hidden = false;
}

function showConnection(text, offline = false) {
  $("#connection").textContent = text;
  document.body.classList.toggle("offline", offline);
}

async function listNetworks() {
  const names = (await api.all(api.networkPath())).map((network) => network.id);
  const select = $("#network");
  if (JSON.stringify(names) !== JSON.stringify([...select.options].map((option) => option.value))) {
    show(
      select,
      names.map((name) => html("option", { value: name, selected: name === board.network }, name)),
    );
  }
  return names;
}

/** Show the right screen, and return when there is reason to look again. */
async function connect(signal) {
  const { role, tokens_required: guarded } = await api.get("v1/access");
  document.body.classList.toggle("read-only", role !== "write");
  if (role !== "write" && !$("#trial").hidden) board.openTab($("#tab-flows"));
  $("#sign-out").hidden = !(guarded && role);
  const names = role ? await listNetworks() : [];
  if (uploading || !names.length) {
    board.network = null;
    $("#sign-in .error").textContent = !role && api.token.get() ? "That token is not valid." : "";
    $("#upload [name=cancel]").hidden = !names.length;
    showScreen(role ? "upload" : "sign-in");
    return showConnection("");
  }
  const network = address.read().network ?? names[0];
  if (!names.includes(network)) {
    board.network = null;
    $("#network").selectedIndex = -1;
    $("#missing h2").textContent = `There is no network “${network}”`;
    showScreen("missing");
    return showConnection("");
  }
  const { last_id: latest } = await api.get(api.networkPath(network, "events"), { limit: 1 });
  await board.activity.load(network, latest);
  if (signal.aborted) return;
  $("#network").value = network;
  document.title = `${network} · Boundpath`;
  showScreen("board");
  showConnection(role === "write" ? "Live" : "Live, read-only");
  const { kind, id } = address.read();
  board.open(network, kind, id);
  board.refresh();
  await api.follow(network, latest, signal, (events) => board.notice(events));
  showConnection("Reconnecting…", true);
}

$("#network").addEventListener("change", ({ target }) => choose(target.value));
$("#network").addEventListener("focus", () => listNetworks().catch(() => {}));
addEventListener("hashchange", restart);
$("#audit").addEventListener("click", () => audit(board));
$("#reoptimize").addEventListener("click", () => reoptimize(board, false));
$("#import").addEventListener("click", () => ((uploading = true), restart()));
$("#sign-out").addEventListener("click", () => (api.token.set(null), location.reload()));
$("#sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  api.token.set(event.target.elements.token.value.replace(/[^!-~]/g, ""));
  event.target.reset();
  restart();
});
setUpUpload((network) => {
  uploading = false;
  if (network) choose(network);
  restart();
});

const { dataset } = document.documentElement;
dataset.theme = localStorage.getItem("theme") ?? "";
$("#theme").addEventListener("click", () => {
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem("theme", (dataset.theme = dark ? "light" : "dark"));
});

for (;;) {
  const { signal } = (session = new AbortController());
  await connect(signal).catch((error) => {
    const cause = error instanceof api.Problem ? error.message : "Connection lost";
    if (!signal.aborted) showConnection(`${cause}; reconnecting…`, true);
  });
  await new Promise((resume) => {
    signal.addEventListener("abort", resume);
    setTimeout(resume, signal.aborted ? 0 : RETRY_MS);
  });
}
