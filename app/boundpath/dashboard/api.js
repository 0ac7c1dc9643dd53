// The public HTTP API. URLs are relative, so the page also works behind a path prefix.

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => (value ? sessionStorage.setItem("token", value) : sessionStorage.removeItem("token")),
};

export class Problem extends Error {
  constructor({ detail, code, status }) {
    super(detail);
    Object.assign(this, { code, status });
  }
}

export const networkPath = (...segments) => ["v1/networks", ...segments.map(encodeURIComponent)].join("/");

async function send(path, query, { headers, ...options }) {
  const stated = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const authorization = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  const url = stated.length ? `${path}?${new URLSearchParams(stated)}` : path;
  const response = await fetch(url, { ...options, cache: "no-store", headers: { ...authorization, ...headers } });
  if (response.ok) return response;
  const fallback = { detail: `The service answered ${response.status}.`, status: response.status };
  throw new Problem(await response.json().catch(() => fallback));
}

export const get = async (path, query = {}) => (await send(path, query, {})).json();

export const text = async (path, query) => (await send(path, query, {})).text();

export async function write(method, path, query, body) {
  const json = { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return (await send(path, query, { method, ...(body instanceof Blob ? { body } : json) })).json();
}

export async function all(path, query = {}) {
  const items = [];
  for (let cursor; cursor !== null;) {
    const page = await get(path, { ...query, limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

const SILENCE_MS = 40_000;

/** The data of server-sent events, a batch at a time. EventSource cannot send a token. */
export async function* stream(path, query, signal, body) {
  const silence = new AbortController();
  const options = { headers: { Accept: "text/event-stream" }, signal: AbortSignal.any([signal, silence.signal]) };
  const post = body && { method: "POST", body: JSON.stringify(body), headers: { ...options.headers, "Content-Type": "application/json" } };
  const response = await send(path, query, { ...options, ...post });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let pending = ""; ;) {
    const timer = setTimeout(() => silence.abort(), SILENCE_MS);
    const { value, done } = await reader.read().finally(() => clearTimeout(timer));
    if (done) return;
    const lines = (pending + value).split("\n");
    pending = lines.pop();
    yield lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6)));
  }
}

/** Call back with each batch of events until the stream ends. */
export async function follow(network, after, signal, onEvents) {
  for await (const events of stream(networkPath(network, "events"), { cursor: after }, signal)) {
    if (events.some((event) => !event.id)) return;
    if (events.length) onEvents(events);
  }
}
