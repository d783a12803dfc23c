// Numbers as text.

const number = (value, options) => value.toLocaleString("en-US", options);
const decimals = (least, most = least) =>
  ({minimumFractionDigits: least, maximumFractionDigits: most});
const compact = {notation: "compact", maximumSignificantDigits: 3};

/** To the cent, but with two significant digits below ten cents, and none from $100,000. */
export function dollars(amount) {
  const size = Math.abs(amount);
  if (size < 0.0000005) return amount > 0 ? "<$0.000001" : "$0.00";
  const magnitude = Math.floor(Math.log10(Number(size.toPrecision(2))));
  const places = Math.min(6, Math.max(2, 1 - magnitude));
  return (amount < 0 ? "−$" : "$") + number(size, decimals(size >= 100_000 ? 0 : places));
}

/** For an axis, whose steps are round. */
export function roundDollars(amount) {
  const style = Math.abs(amount) >= 1000 ? compact : decimals(Number.isInteger(amount) ? 0 : 2, 10);
  return number(amount, {style: "currency", currency: "USD", ...style});
}

export function bytes(amount) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; amount >= 1024 && unit < units.length - 1; ++unit) amount /= 1024;
  return `${number(amount, decimals(0, amount < 100 ? 1 : 0))}\u00a0${units[unit]}`;
}

/** Null, where a ratio is undefined, is a dash. Only all is 100%, and only nothing is 0%. */
export function percent(ratio) {
  if (!Number.isFinite(ratio)) return "–";
  if (ratio > 0 && ratio < 0.005) return "<1%";
  if (ratio >= 0.995 && ratio < 1) return ">99%";
  return `${Math.round(100 * ratio)}%`.replace("-", "−");
}

export const count = (amount, one, many = `${one}s`) =>
  `${number(amount, amount >= 1e6 ? compact : {})} ${amount === 1 ? one : many}`;

export function duration(seconds) {
  for (const [unit, length] of [["day", 86_400], ["hour", 3600], ["minute", 60]]) {
    if (seconds >= 2 * length) return count(Math.floor(seconds / length), unit);
  }
  return count(Math.floor(seconds), "second");
}

/** In the reader's time zone. */
export const timeOfDay = seconds => new Date(1000 * seconds).toLocaleTimeString("en-GB");

export const date = seconds => new Date(1000 * seconds).toLocaleDateString(
  "en-US", {month: "short", day: "numeric", timeZone: "UTC"});
