// zone.js and Bluebird replace the global Promise. What an async function gives is then no instance of it.
import { createVerifier, memoryRevocations } from "jotgate";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { NODE_APPS } from "../support/apps.js";
import { send } from "../support/http.js";
import { createProvider, signInConfig } from "../support/sign-in.js";
import { createClock, mint, SECRET, verdict } from "../support/tokens.js";

const { now } = createClock();

beforeEach(() => void vi.stubGlobal("Promise", class extends Promise {}));
afterEach(() => vi.unstubAllGlobals());

test.each(Object.keys(NODE_APPS))("under another Promise, %s takes no pending look-up for a session", async (name) => {
  const config = signInConfig(createProvider("https://idp.test", { now }));
  const app = await NODE_APPS[name](config, { now, log() {} });
  onTestFinished(app.close);
  const answer = await send(app.url, "/a", { headers: { host: "app.test", cookie: "__Host-jotgate-session.0=a" } });
  expect(answer.status).toBe(401);
});

test("under another Promise, revoking one of our own tokens ends that one alone", async () => {
  const signing = { issuer: "https://idp.test", audience: "api", secret: SECRET };
  const verifier = createVerifier({ signing }, { now, revocations: memoryRevocations() });
  await verifier.revoke({ jti: "a" });
  const verdictOn = async (jti) => verdict(verifier.verify(await mint({ jti })));
  expect([await verdictOn("a"), await verdictOn("b")]).toEqual(["token_revoked", "ok"]);
});

test("under another Promise, an onDecision that rejects draws a warning", async () => {
  const logs = [];
  const onDecision = async () => {
    throw new Error("No");
  };
  await verdict(createVerifier({}, { onDecision, log: (entry) => logs.push(entry) }).verify("a"));
  await expect.poll(() => logs).toContainEqual(expect.objectContaining({ place: "options.onDecision" }));
});
