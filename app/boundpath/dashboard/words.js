// @ts-check
// The API's terms as network engineers say them.

/** @type {Record<string, string>} */
const SCHEDULERS = { srp: "WFQ", gsrp: "QFQ", wrp: "SCFQ", fb: "DRR", priority: "Strict priority", ats: "ATS" };

/** @type {Record<string, string>} */
const DELAY_MODELS = {
  bound: "",
  semi_worst_case: ", with latencies at today’s load",
  worst_case: ", with latencies and bursts at today’s load",
};

/** @type {Record<string, string>} */
export const FAILURES = { link: "link", node: "node", srlg: "shared-risk group" };

/** @param {string} name */
export const scheduler = (name) => SCHEDULERS[name] ?? name;

/** @param {{scheduler: string, delay_model: string}} settings */
export const model = (settings) => scheduler(settings.scheduler) + DELAY_MODELS[settings.delay_model];

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Such as "a → b", or "a ⇉ b, c and 2 more" for a multicast flow.
 * @param {{nodeName(id: string): string}} board
 * @param {{source: string, destination: string, destinations?: string[] | null}} flow */
export function ends(board, { source, destination, destinations }) {
  if (!destinations) return `${board.nodeName(source)} → ${board.nodeName(destination)}`;
  const more = destinations.length > 3 ? ` and ${destinations.length - 3} more` : "";
  const names = destinations.slice(0, 3).map((node) => board.nodeName(node));
  return `${board.nodeName(source)} ⇉ ${names.join(", ")}${more}`;
}

/** Such as "a → b". It adds the id where links run in parallel, and is the id alone once the link has gone.
 * @param {{nodeName(id: string): string, links: Map<string, {id: string, source: string, target: string}>}} board
 * @param {string} id */
export function direction(board, id, arrow = "→") {
  const link = board.links.get(id);
  if (!link) return id;
  const isParallel = [...board.links.values()].some((each) => each !== link && each.source === link.source && each.target === link.target);
  return `${board.nodeName(link.source)} ${arrow} ${board.nodeName(link.target)}${isParallel ? ` (${id})` : ""}`;
}
