import { createGate, memoryRevocations } from "jotgate";
import { toAnswer } from "../support/http.js";
import { APP, browserFor, createProvider, signInConfig } from "../support/sign-in.js";
import { createClock } from "../support/tokens.js";

export const IDP = "https://idp.test";

/** A gate in this process, as `toApp` for a browser. An allowed request is answered with what the app would see. */
export function gateFor(config, providers, options) {
  const logs = [];
  const fetch = (url, init) =>
    ([providers].flat().find(({ issuer }) => url.startsWith(issuer)) ?? [providers].flat()[0]).fetch(url, init);
  const gate = createGate(config, { env: {}, fetch, log: (entry) => logs.push(entry), ...options });
  async function toApp(path, init) {
    const result = await gate.check(new Request(`https://${init.headers.host}${path}`, init));
    const { payload, request } = result;
    const answer =
      result.response ?? Response.json({ payload, url: request.url, headers: Object.fromEntries(request.headers) });
    const headers = { ...Object.fromEntries(answer.headers), "set-cookie": answer.headers.getSetCookie() };
    return toAnswer(answer.status, headers, await answer.text());
  }
  return { toApp, logs, logged: (event) => logs.filter((entry) => entry.event === event) };
}

/** One provider, one gate and one browser. `again` gives the same browser at a gate with another config. */
export function siteWith(changes = {}, options = {}) {
  const clock = createClock();
  const provider = createProvider(IDP, clock);
  const revocations = changes.revocation && memoryRevocations();
  const gateWith = (given, more) =>
    gateFor(signInConfig(provider, given), provider, { now: clock.now, revocations, ...options, ...more });
  const gate = gateWith(changes);
  const browser = browserFor(gate.toApp, provider, APP);
  const again = (given, more) =>
    Object.assign(browserFor(gateWith(given, more).toApp, provider), { cookies: browser.cookies });
  return { ...gate, clock, provider, browser, revocations, gateWith, again };
}

export async function signedIn(...parameters) {
  const site = siteWith(...parameters);
  await site.browser.visit("/");
  site.provider.calls.length = 0;
  return site;
}
