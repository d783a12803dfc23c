// Requests to the admin listener.

const patience = 10_000;

/** Resolves to the route's JSON. Rejects with an Error whose message is fit to show. */
export async function getJson(route) {
  // fetch refuses a relative URL if the page's own has a password in it.
  const url = new URL(route, location.origin + location.pathname);
  let response;
  try {
    response = await fetch(url, {cache: "no-store", signal: AbortSignal.timeout(patience)});
  } catch {
    throw new Error("Tollgate does not answer. Check that it is running.");
  }
  if (response.status === 401) throw new Error("The admin token was refused. Reload to enter it.");
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  throw new Error(body?.error ?? `The answer, with status ${response.status}, has no figures.`);
}
