import { expect, test } from "vitest";

test("the public exports are the supported ones", async () => {
  const exportsOf = async (entry) =>
    Object.keys(await import(entry))
      .sort()
      .join(" ");
  const entries = [
    "jotgate",
    "jotgate/hono",
    "jotgate/workers",
    "jotgate/lambda",
    "jotgate/testing",
    "jotgate/express",
    "jotgate/express/plain",
    "jotgate/fastify",
    "jotgate/node",
  ];
  const exported = await Promise.all(entries.map(exportsOf));
  expect(exported).toEqual([
    "JotgateError createGate createVerifier decode getClaim memoryRevocations memoryStore sign",
    "createApp jotgate",
    "LimitCounters RevocationLog createWorker kvStore",
    "createAuthorizer createEdgeHandler createHandler createStreamHandler dynamoRevocations dynamoStore",
    "createTestIssuer",
    "jotgate",
    "jotgate",
    "jotgate",
    "guard openStore",
  ]);
  const variants = ["../../dist/entries/index.js", "../../dist/entries/hono.js", "../../dist/entries/index.workerd.js"];
  expect(await Promise.all(variants.map(exportsOf))).toEqual([exported[0], exported[1], exported[0]]);
});
