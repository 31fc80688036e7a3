import { globSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";

/** A folder imports only from itself and those before it. */
const LAYERS =
  `base token io keys/forms keys/cache presets config verify revoke stores/contract stores/memory stores/cloudflare sign gate
  sign-in observe explain core inspector http platforms/web platforms/workers platforms/node stores/dynamodb
  stores/sqlite stores/redis stores/by-url platforms/lambda platforms/server entries cli testing`.split(/\s+/);
/** Each folder that belongs to one runtime, with the others that it is built on. */
const BUILT_ON = {
  "stores/cloudflare": [],
  "platforms/web": ["stores/cloudflare"],
  "platforms/workers": ["platforms/web"],
  "platforms/node": [],
  "stores/dynamodb": ["platforms/node"],
  "stores/sqlite": [],
  "stores/redis": [],
  "stores/by-url": ["stores/dynamodb", "stores/sqlite", "stores/redis"],
  "platforms/lambda": ["platforms/node", "stores/dynamodb"],
  "platforms/server": ["platforms/node"],
};
/** Tests that cut across the folders of src. */
const SUITES =
  "browser docs fuzz gateways interop mistakes package prometheus python redis released simulation support".split(" ");

const layerOf = (file) => LAYERS.find((layer) => relative("src", file).startsWith(`${layer}/`));
const FILES = globSync("src/**/*.ts");

function importsOf(file) {
  const paths = readFileSync(file, "utf8").matchAll(/(?:from |import |import\()"(\.[^"]+)"/g);
  return [...paths].map(([, path]) => join(dirname(file), path));
}

function mayImport(from, to) {
  const choosesRuntime = ["entries", "cli"].includes(from);
  if (to in BUILT_ON && from !== to && !choosesRuntime) return BUILT_ON[from]?.includes(to) === true;
  return to !== undefined && LAYERS.indexOf(to) <= LAYERS.indexOf(from);
}

function reachedFrom(entry) {
  const reached = new Set([entry]);
  for (const file of reached) for (const target of importsOf(file)) reached.add(target);
  return [...reached];
}

test("every file is in a layer, and imports run one way", () => {
  const loose = globSync("src/**/*.*").filter((file) => !layerOf(file));
  const upward = FILES.flatMap((file) =>
    importsOf(file)
      .filter((target) => !mayImport(layerOf(file), layerOf(target)))
      .map((target) => `${file}: ${target}`),
  );
  expect([FILES.length > 100, loose, upward]).toEqual([true, [], []]);
});

test("only Node's platforms and stores, and the CLI, use Node's APIs", () => {
  const portable = FILES.filter(
    (file) =>
      !/^(?:platforms\/(?:node|lambda|server)|stores\/(?:dynamodb|sqlite|redis|by-url)|cli)$/.test(layerOf(file)),
  );
  const uses = (file) => readFileSync(file, "utf8").match(/"node:|\bBuffer\.|(?<!`)\bprocess\.\w/g) ?? [];
  expect(portable.flatMap((file) => uses(file).map((use) => `${file}: ${use}`))).toEqual([]);
});

test("only the Workers platform uses Cloudflare's modules", () => {
  const users = FILES.filter((file) => readFileSync(file, "utf8").includes('"cloudflare:'));
  expect(new Set(users.map(layerOf))).toEqual(new Set(["platforms/workers"]));
});

test.each([
  ["entries/index.ts", ["web"]],
  ["entries/index.workerd.ts", ["web", "workers"]],
  ["entries/hono.ts", ["web"]],
  ["entries/express.ts", ["node"]],
  ["entries/fastify.ts", ["node"]],
  ["entries/node.ts", ["node"]],
  ["entries/workers.ts", ["web", "workers"]],
  ["entries/lambda.ts", ["lambda", "node"]],
  ["testing/index.ts", []],
])("%s reaches only the platforms %j", (entry, platforms) => {
  const reached = reachedFrom(`src/${entry}`).flatMap((file) => /^src\/platforms\/(\w+)/.exec(file)?.[1] ?? []);
  expect([...new Set(reached)].sort()).toEqual(platforms);
});

test.each([
  ["entries/workers.ts", ["cloudflare", "memory"]],
  ["entries/lambda.ts", ["dynamodb", "memory"]],
  ["entries/express.ts", ["memory"]],
])("%s reaches only the stores %j", (entry, stores) => {
  const reached = reachedFrom(`src/${entry}`).flatMap((file) => /^src\/stores\/(\w+)/.exec(file)?.[1] ?? []);
  expect([...new Set(reached)].sort()).toEqual(stores);
});

test("the gate itself knows the routes and where tokens are, and no feature", () => {
  const ofTheGate = importsOf("src/gate/gate.ts").flatMap((file) => /^src\/gate\/(.*)\.ts/.exec(file)?.[1] ?? []);
  expect(ofTheGate).toEqual([
    "credentials/first-accepted",
    "credentials/locations",
    "decision",
    "request",
    "routes/routes",
    "step",
  ]);
});

test("the gate's folders import one way", () => {
  // The loose files are the types that they all share, and what puts the steps together.
  const order = ["readings", "routes", "credentials", "mcp", "limits", "forwarding", "answers"];
  const rank = (file) => order.findIndex((name) => file.startsWith(`src/gate/${name}`));
  const inFolders = globSync("src/gate/*/**/*.ts");
  const upward = inFolders.flatMap((file) =>
    importsOf(file)
      .filter((target) => rank(target) > rank(file))
      .map((target) => `${file}: ${target}`),
  );
  expect([inFolders.filter((file) => rank(file) < 0), upward]).toEqual([[], []]);
});

test("test/ mirrors src/", () => {
  const folders = (root) =>
    readdirSync(root, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isDirectory())
      .map(({ parentPath, name }) => relative(root, join(parentPath, name)));
  const strays = folders("test").filter(
    (folder) => !folders("src").includes(folder) && !SUITES.includes(folder.split("/")[0]),
  );
  expect(strays).toEqual([]);
});
