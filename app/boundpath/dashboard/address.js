// @ts-check
// The network and the selection, kept in the URL so that they can be bookmarked and sent.

const KINDS = ["flow", "link", "node"];

export function read() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const kind = KINDS.find((each) => fields.has(each));
  return { network: fields.get("network"), kind, id: kind && fields.get(kind) };
}

/** @param {string} network @param {{kind: string, id: string} | null} selection */
export function write(network, selection) {
  const part = selection && KINDS.includes(selection.kind) ? { [selection.kind]: selection.id } : {};
  history.replaceState(null, "", `#${new URLSearchParams({ network, ...part })}`);
}
