import { readFileSync } from "node:fs";
import { createVerifier, memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { Sealer } from "../../dist/sign-in/sealer.js";
import { gateFor } from "../sign-in/site.js";
import { createClock } from "../support/tokens.js";

const { config, cookie, claims, jti } = JSON.parse(readFileSync("test/released/session-1.json", "utf8"));

test("a session's cookie opens with all its claims, and its logout is filed as it was", async () => {
  const options = { now: createClock().now, revocations: memoryRevocations() };
  const ask = async () =>
    (await gateFor(config, [], options).toApp("/", { headers: { host: "app.test", cookie } })).json;
  expect((await ask()).payload).toEqual(claims);
  await createVerifier(config, { ...options, log() {} }).revoke({ jti });
  expect((await ask()).code).toBe("token_revoked");
});

test("a later release's cookie is no session, and no error", async () => {
  const [sealer, site] = [new Sealer([config.signIn.secret], "session"), { url: config.signIn.url }];
  const [name, sealed] = cookie.split("=");
  const later = await sealer.seal((await sealer.open(sealed, site)).replace('"version":1', '"version":2'), site);
  const { toApp } = gateFor(config, [], { now: createClock().now, revocations: memoryRevocations() });
  expect((await toApp("/", { headers: { host: "app.test", cookie: `${name}=${later}` } })).json.code).toBe(
    "token_missing",
  );
});
