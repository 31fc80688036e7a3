// What the docs show the product as saying.
import { createVerifier } from "jotgate";
import { createApp } from "jotgate/hono";
import { createTestIssuer } from "jotgate/testing";
import { expect, test } from "vitest";
import { codeBlocks } from "../support/docs.js";
import { createClock, ISSUER, mint, NOW, warningsOf } from "../support/tokens.js";

const { now } = createClock();
const outputOf = (page) => codeBlocks(`docs/${page}.md`, "text")[0];

test("the sample of a warning is the product's own", () => {
  const [, place, detail] = /^warn {2}(\S+): (.*)/.exec(outputOf("warnings"));
  expect(warningsOf({ issuers: [{ ...ISSUER, leeway: 30_000 }] })).toMatchObject([{ place, detail }]);
});

test("the sample of a refusal is the product's own", async () => {
  const headers = { authorization: `Bearer ${await mint({ iat: NOW - 120, exp: NOW - 60 })}` };
  const answer = await createApp({ issuers: [ISSUER] }, { now, log() {} }).request("/verify", { headers });
  expect(await answer.json()).toEqual(JSON.parse(outputOf("errors")));
});

test("the sample of an explanation is part of the product's own", async () => {
  const { checks, key, ...rest } = JSON.parse(outputOf("api"));
  const kit = createTestIssuer({ issuer: rest.issuer, audience: "api", now });
  const routes = [
    { path: "/public/*", auth: "none" },
    { path: "/admin/*", scopes: ["admin"] },
  ];
  const verifier = createVerifier({ ...kit.config, routes }, { fetch: kit.fetch, now });
  const report = await verifier.explain(await kit.token({ aud: "my-client", nonce: "a" }), { path: "/admin/1" });
  expect(report).toMatchObject(rest);
  expect(Object.keys(report.key)).toEqual(expect.arrayContaining(Object.keys(key)));
  for (const { hint, ...check } of checks) {
    const found = report.checks.find(({ name }) => name === check.name);
    expect(found).toMatchObject({
      ...check,
      ...(hint && { hint: expect.stringContaining(hint.replace(", ...", "")) }),
    });
  }
});
