// The two charts, their legends, and the same figures as a table.

import {byId, element, show, table} from "./dom.js";
import {bytes, dollars, percent, roundDollars} from "./format.js";
import {bestPeriod, periods, slotsOf} from "./timeline.js";

// `colour` names both a variable and a class in the style sheet.
const money = {
  caption: "Dollars saved and spent", format: dollars, tick: roundDollars,
  series: [{key: "saved_usd", label: "Saved", colour: "saved"},
           {key: "spent_usd", label: "Spent", colour: "spent"}],
};
const volume = {
  caption: "Bytes from the cache and from origins", format: bytes, tick: bytes,
  series: [{key: "cached_bytes", label: "Cached", colour: "saved"},
           {key: "fetched_bytes", label: "Fetched", colour: "spent"}],
};
const ratios = {
  format: percent, tick: percent,
  series: [{key: "cost_saving_ratio", label: "Cost", colour: "saved", dash: []},
           {key: "byte_hit_ratio", label: "Bytes", colour: "bytes", dash: [7, 3]},
           {key: "hit_ratio", label: "Requests", colour: "requests", dash: []},
           {key: "delay_saving_ratio", label: "Waiting", colour: "waiting", dash: [2, 3]}],
};

const colourOf = name => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

function draw(id, type, {format, tick}, slots, datasets, scale) {
  const chart = Chart.getChart(id) ?? new Chart(id, {type});
  const font = {family: getComputedStyle(document.body).fontFamily, size: 11};
  const ticks = {color: colourOf("quiet"), font};
  chart.data = {labels: slots.map(slot => slot.label), datasets};
  chart.options = {
    animation: false,
    maintainAspectRatio: false,
    interaction: {mode: "index", intersect: false},
    plugins: {
      legend: {display: false},
      tooltip: {
        filter: item => item.raw !== null,
        callbacks: {label: item => `${item.dataset.label}: ${format(item.raw)}`},
      },
    },
    scales: {
      x: {stacked: scale.stacked, grid: {display: false, borderColor: colourOf("line")},
          ticks: {...ticks, maxRotation: 0, autoSkipPadding: 32}},
      y: {...scale, beginAtZero: true, grid: {color: colourOf("line"), drawBorder: false},
          ticks: {...ticks, maxTicksLimit: 6, callback: value => tick(value)}},
    },
  };
  chart.update();
}

const dataset = (slots, {key, label, colour}) => ({
  label, data: slots.map(slot => slot.totals?.[key] ?? null),
  backgroundColor: colourOf(colour), borderColor: colourOf(colour),
});

function line(slots, series) {
  const points = dataset(slots, series);
  // A point with no neighbour makes no line, so it needs a dot.
  const alone = index => (points.data[index - 1] ?? points.data[index + 1] ?? null) === null;
  return {...points, borderDash: series.dash, borderWidth: slots.length > 100 ? 1 : 2, clip: 4,
          pointRadius: points.data.map((_, index) => alone(index) ? 3 : 0)};
}

const legend = ({series, format}, month) => [
  element("span", {class: "quiet"}, "This month:"),
  series.map(({key, label, colour}) => element(
    "span", {class: `key ${colour}`}, `${label} `, element("b", {}, format(month[key])))),
];

function figures(slots, groups) {
  const columns = groups.flatMap(({series, format}) => series.map(one => ({...one, format})));
  const rows = slots.filter(slot => slot.totals).reverse().map(({label, totals}) =>
    [label, ...columns.map(({key, format}) => format(totals[key]))]);
  return table(["Time", ...columns.map(column => column.label)], rows);
}

let chosenPeriod;

/** Calls `redraw` when the reader, or the colour scheme, changes what the charts should show. */
export function watchChartControls(redraw) {
  byId("periods").addEventListener("click", ({target}) => {
    if (!target.value) return;
    chosenPeriod = target.value;
    redraw();
  });
  byId("figures").addEventListener("toggle", redraw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

export function showCharts(report) {
  const name = chosenPeriod ?? bestPeriod(report);
  byId("periods").querySelector(`[value=${name}]`).checked = true;
  const slots = slotsOf(report, periods[name]);
  const busy = slots.filter(slot => slot.totals);
  const free = busy.length > 0 && busy.every(({totals}) => !totals.saved_usd && !totals.spent_usd);
  const amounts = free ? volume : money;

  draw("amount-chart", "bar", amounts, slots, amounts.series.map(series => dataset(slots, series)),
       {stacked: true});
  draw("ratio-chart", "line", ratios, slots, ratios.series.map(series => line(slots, series)),
       {max: 1});
  show(byId("amount-caption"), `${amounts.caption}, each ${periods[name].each}`);
  show(byId("amount-legend"), legend(amounts, report.month));
  show(byId("ratio-legend"), legend(ratios, report.month));
  byId("idle").hidden = busy.length > 0;
  if (byId("figures").open) show(byId("figure-table"), figures(slots, [amounts, ratios]));
}
