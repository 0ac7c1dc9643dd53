// Quantities as people read and write them. A test holds this to the command line's units.

function scaled(value, names, lowest, round = Math.round) {
  if (Math.abs(value) < 1e-9) return `0 ${names[-lowest]}`;
  const digit = 10 ** (Math.floor(Math.log10(Math.abs(value))) - 3);
  const rounded = Number((round(value / digit) * digit).toPrecision(4));
  const step = Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3), lowest), lowest + names.length - 1);
  return `${Number((rounded / 1000 ** step).toPrecision(4))} ${names[step - lowest]}`;
}

export const rate = (bps, round) => scaled(bps, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"], 0, round);
export const size = (bytes) => scaled(bytes, ["B", "kB", "MB", "GB"], 0);
export const time = (seconds, round) => scaled(seconds, ["ns", "µs", "ms", "s"], -3, round);
export const percent = (share) => (share > 0 && share < 0.001 ? "< 0.1%" : `${Number((100 * share).toFixed(1))}%`);

const power = (prefix, base = 1000) => base ** (prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0);

const UNITS = {
  rate: [
    [/^([kKMGT]?)B(?:ps|\/s)$/, (found) => 8 * power(found[1])],
    [/^([kmgt]?)(?:bps|bit\/s|bits?)$/i, (found) => power(found[1])],
    [/^([kKmMgGtT])(?:b\/s)?$/, (found) => power(found[1])],
  ],
  size: [
    [/^([kKmMgG]?)(i?)(?:B|bytes?)$/, (found) => power(found[1], found[2] ? 1024 : 1000)],
    [/^([kmg]?)bits?$/i, (found) => power(found[1]) / 8],
  ],
  time: [[/^([muµμn]?)s(?:ec)?$/i, (found) => ({ "": 1, m: 1e-3, n: 1e-9 })[found[1].toLowerCase()] ?? 1e-6]],
};
const EXAMPLES = { rate: "20 Mbps", size: "15 kB", time: "5 ms" };

/** In bit/s, bytes or seconds. A bare number is refused, and so is 1,500. */
export function parse(text, kind) {
  const [, number, unit] = text.trim().match(/^(\d+(?:\.\d+|,\d{1,2})?|\.\d+)\s*(\D+)$/) ?? [];
  for (const [pattern, factor] of unit ? UNITS[kind] : []) {
    const found = unit.match(pattern);
    if (found) return Number((Number(number.replace(",", ".")) * factor(found)).toPrecision(15));
  }
  throw new Error(`“${text}” is not a ${kind} with a clear unit. Write it like ${EXAMPLES[kind]}.`);
}
