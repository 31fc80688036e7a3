import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { listenForTest } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";

const CASES = JSON.parse(readFileSync(`${process.env.JOTGATE_VECTORS ?? "../shared/vectors"}/peer-suite.json`, "utf8"));

async function entryFor({ name, config, keys }) {
  if (!config.preset) return { issuer: false, audience: false, requireExp: false, leeway: 0, keys, ...config };
  const { url } = await listenForTest((_, response) => response.end(JSON.stringify(keys)));
  return { leeway: 0, jwksUri: `${url}/${encodeURIComponent(name)}`, ...config };
}

test("the suite is whole", () => expect(CASES).toHaveLength(62));

onPlatforms((platform) => {
  test.each(CASES)("$name is $expected", async (peerCase) => {
    const { token, now, expected } = peerCase;
    const app = await platform.deploy({ issuers: [await entryFor(peerCase)] }, { clock: { now: () => now * 1000 } });
    expect((await app.request("/verify", { token })).status).toBe(expected === "valid" ? 200 : 401);
  });
});
