// The link to rtaad. A page asks, draws, and asks again, which is also how it reconnects.

const RETRY_MS = 1000;
const PATIENCE_MS = 3000;

let token = "";

async function ask(url) {
  try {
    return await (await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
  } catch {
    return null;
  }
}

/** Call `show` with each answer from `url()`, or with null while there is none. */
export async function follow(url, everyMs, show) {
  const answer = await ask(url());
  token = answer?.token ?? token;
  setTimeout(follow, answer && !document.hidden ? everyMs : RETRY_MS, url, everyMs, show);
  show(answer);
}

/** Resolves to {ok, result} or {ok, error}. */
export async function send(command, values = {}) {
  try {
    const response = await fetch("command", {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Rtaad-Token": token },
      body: JSON.stringify({ ...values, command }),
    });
    return response.ok ? await response.json() : { ok: false, error: response.statusText };
  } catch {
    return { ok: false, error: "rtaad did not answer; check that it is running" };
  }
}
