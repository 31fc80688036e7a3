import { globSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";

/** A file may import from its own layer and those before it. What is not listed is a platform or an entry point. */
const PORTABLE = [
  "errors.ts",
  "limits.ts",
  "token",
  "io",
  "keys",
  "config",
  "verify",
  "sign",
  "gate",
  "core.ts",
  "deployment.ts",
  "verifier.ts",
  "inspector",
  "http",
];
const layerOf = (file) => PORTABLE.indexOf(relative("src", file).split("/")[0]);
const portableFiles = globSync("src/**/*.ts").filter((file) => layerOf(file) >= 0);

test("imports run one way, and the portable core uses no platform's APIs", () => {
  const faults = portableFiles.flatMap((file) => {
    const source = readFileSync(file, "utf8");
    const upward = [...source.matchAll(/from "(\.[^"]+)"/g)]
      .map(([, path]) => join(dirname(file), path))
      .filter((target) => layerOf(target) < 0 || layerOf(target) > layerOf(file));
    return [...upward, ...(source.match(/"(?:node|cloudflare):|\bBuffer\.|(?<!`)\bprocess\.\w/g) ?? [])].map(
      (fault) => `${file}: ${fault}`,
    );
  });
  expect([portableFiles.length > 50, faults]).toEqual([true, []]);
});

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
  const variants = ["../dist/index.js", "../dist/hono.js", "../dist/lambda/bundled.js"];
  expect(await Promise.all(variants.map(exportsOf))).toEqual([exported[0], exported[1], exported[3]]);
});
