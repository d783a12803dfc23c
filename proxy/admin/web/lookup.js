// The form that asks whether a URL is stored.

import {getJson} from "./api.js";
import {byId, element, prose, show, table} from "./dom.js";
import {bytes, duration} from "./format.js";

function describeCopy(copy) {
  const held = Number.isFinite(copy.length) && copy.held_bytes < copy.length
    ? `${bytes(copy.held_bytes)} of ${bytes(copy.length)}` : bytes(copy.held_bytes);
  const state = copy.checked ? "Checked with the origin at each use"
    : copy.fresh ? "Fresh" : "Stale";
  return [state, String(copy.status), held, duration(copy.age_seconds)];
}

const describe = answer => [
  element("p", {}, element("b", {class: answer.stored ? "saved" : "spent"},
                           answer.stored ? "Stored: " : "Not stored: "),
          element("bdi", {}, answer.url)),
  answer.reason !== "none" && element("p", {}, prose(answer.explanation)),
  answer.advice && element("p", {class: "advice"}, prose(answer.advice)),
  answer.copies.length > 0 &&
    table(["Copy", "Status", "Held", "Age"], answer.copies.map(describeCopy)),
];

export function watchLookupForm() {
  let latest;
  byId("lookup").addEventListener("submit", async event => {
    event.preventDefault();
    latest = event;
    const content = await getJson(`api/lookup?url=${encodeURIComponent(byId("url").value.trim())}`)
      .then(describe, error => element("p", {class: "notice"}, error.message));
    // A slow answer must not replace that to a later question.
    if (latest === event) show(byId("answer"), content);
  });
}
