// Turns the report's sparse history into evenly spaced slots.

import {date, timeOfDay} from "./format.js";

const bucket = 10;
const day = 86_400;

const recent = report => report.recent;
const days = report =>
  report.days.map(totals => ({...totals, time: Date.parse(totals.day) / 1000}));

// A short history is shown in fewer slots, but at least `fewest`.
export const periods = {
  minutes: {rows: recent, step: bucket, fewest: 12, most: 60, label: timeOfDay, each: "10 seconds"},
  hour: {rows: recent, step: bucket, fewest: 360, most: 360, label: timeOfDay, each: "10 seconds"},
  days: {rows: days, step: day, fewest: 7, most: 90, label: date, each: "day"},
};

/** The slots up to now, as {label, totals}. One without traffic has no totals. */
export function slotsOf(report, {rows, step, fewest, most, label}) {
  const last = Math.floor(report.now / step);
  const filled = new Map(rows(report).map(totals => [Math.floor(totals.time / step), totals]));
  const first = Math.max(last - most + 1, Math.min(last - fewest + 1, ...filled.keys()));
  return Array.from({length: last - first + 1}, (_, index) =>
    ({label: label((first + index) * step), totals: filled.get(first + index)}));
}

/** Days once there are enough of them for a trend; until then, the shortest with traffic. */
export function bestPeriod(report) {
  if (report.days.length >= 3) return "days";
  const hasTraffic = name => slotsOf(report, periods[name]).some(slot => slot.totals);
  return Object.keys(periods).find(hasTraffic) ?? "minutes";
}
