// Polls the proxy, and keeps the page up to date.

import {getJson} from "./api.js";
import {showCharts, watchChartControls} from "./charts.js";
import {byId, show} from "./dom.js";
import {timeOfDay} from "./format.js";
import {watchLookupForm} from "./lookup.js";
import {showPanels} from "./panels.js";

const pollInterval = 2000;

let report;

function draw() {
  if (!report) return;
  document.querySelector("main").hidden = false;
  showPanels(report);
  showCharts(report);
}

function showProblem(problem) {
  document.body.dataset.state = problem ? "offline" : "live";
  show(byId("status"), problem ? "Offline" : "Live");
  byId("problem").hidden = !problem;
  show(byId("problem"), problem && [
    problem, report && ` These figures are from ${timeOfDay(report.now)}.`,
    " This page keeps trying."]);
}

const pause = () => new Promise(resolve => setTimeout(resolve, pollInterval));
const visibilityChange = () => new Promise(
  resolve => document.addEventListener("visibilitychange", resolve, {once: true}));

watchChartControls(draw);
watchLookupForm();
for (;;) {
  try {
    report = await getJson("api/dashboard");
    draw();
    showProblem(null);
  } catch (error) {
    showProblem(error.message);
  }
  await pause();
  if (document.hidden) await visibilityChange();
}
