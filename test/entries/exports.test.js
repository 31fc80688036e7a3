import { expect, test } from "vitest";

test("the public exports are the supported ones", async () => {
  const exportsOf = async (entry) =>
    Object.keys(await import(entry))
      .sort()
      .join(" ");
  const entries = ["jotgate", "jotgate/hono", "jotgate/workers", "jotgate/lambda", "jotgate/testing"];
  const exported = await Promise.all(entries.map(exportsOf));
  expect(exported).toEqual([
    "JotgateError createVerifier decode getClaim memoryStore sign",
    "createApp jotgate",
    "createWorker kvStore",
    "createAuthorizer createEdgeHandler createHandler dynamoStore",
    "createTestIssuer",
  ]);
  const variants = ["../../dist/entries/index.js", "../../dist/entries/hono.js"];
  expect(await Promise.all(variants.map(exportsOf))).toEqual(exported.slice(0, 2));
});
