// Asks the server, shows its progress, and drops requests that have gone stale.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const SLOW = 400; // ms, after which a stale request is dropped and old results fade

async function post(job, request, signal) {
  const options = {
    method: "POST",
    headers: { "X-Token": TOKEN },
    body: JSON.stringify(request),
    signal,
  };
  const response = await fetch(`/api/${job}`, options).catch((error) => {
    throw signal.aborted
      ? error
      : new Error("emt does not answer. Start it again, and open the address that it prints.");
  });
  if (response.status === 403) throw new Error(await response.text());
  if (!response.ok) throw new Error("emt failed at this. Its terminal says why.");
  return response;
}

async function* messages(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let line = "", read; !(read = await reader.read()).done;) {
    const [first, ...others] = read.value.split("\n");
    line += first;
    for (const next of others) {
      yield JSON.parse(line);
      line = next;
    }
  }
}

/** Asks for one job at a time. Of the requests that come meanwhile, only the last is kept. */
class Lane {
  constructor(job, status, take, fades) {
    Object.assign(this, { job, status, take, fades, busy: null, next: null });
  }

  ask(request) {
    this.next = request;
    if (!this.busy) this.work();
    else if (this.isSlow) this.busy.abort();
  }

  stop() {
    this.next = null;
    this.busy?.abort();
  }

  async work() {
    while (this.next) {
      const request = this.next;
      Object.assign(this, {
        next: null,
        busy: new AbortController(),
        isSlow: false,
        began: performance.now(),
      });
      const timer = setTimeout(() => this.turnSlow(), SLOW);
      try {
        const answer = await this.answerTo(request);
        clearTimeout(timer);
        await this.take(answer, request);
        this.say([], false, false);
      } catch (error) {
        const isDropped = error.name === "AbortError";
        if (!this.next) this.say([isDropped ? "Stopped." : error.message], !isDropped, true);
      } finally {
        clearTimeout(timer);
      }
    }
    this.busy = null;
  }

  async answerTo(request) {
    const response = await post(this.job, request, this.busy.signal);
    if (response.headers.has("Content-Disposition"))
      return { response, blob: await response.blob() };
    for await (const { progress, share, answer, error } of messages(response)) {
      if (error) throw new Error(error);
      if (answer) return answer;
      if (this.isSlow) this.showProgress(progress, share);
    }
    throw new Error("emt failed at this. Its terminal says why.");
  }

  turnSlow() {
    this.isSlow = true;
    if (this.next) return this.busy.abort();
    [this.bar, this.words] = [element("progress"), element("span", {}, "Working")];
    this.say(
      [this.bar, this.words, element("button", { onclick: () => this.stop() }, "Stop")],
      false,
      true,
    );
  }

  showProgress(words, share) {
    this.words.textContent = words;
    if (share === null) this.bar.removeAttribute("value");
    else this.bar.value = share;
  }

  say(parts, isError, isStale) {
    this.status.replaceChildren(...parts);
    this.status.classList.toggle("error", isError);
    this.status.role = isError ? "alert" : "status";
    this.fades?.classList.toggle("stale", isStale);
  }
}
