// Samples for products that cannot run here. Each is held to that product's own definition of its config.
import { copyFileSync, existsSync, globSync, mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join, resolve } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { codeBlocks } from "../support/docs.js";
import { freePort, send } from "../support/http.js";
import { pack, USER_ENV } from "../support/packed.js";
import { eventually, mustRun, run, startProcess, useFolder } from "../support/process.js";

const [cwd, image] = [useFolder(), useFolder()];
const env = { ...USER_ENV, npm_config_prefer_offline: "true" };
const [traefik, envoy] = codeBlocks("docs/gateways.md", "yaml");
const [, deployment] = codeBlocks("docs/production.md", "yaml");
// The first is here for the copy of Envoy's .proto files that it ships.
const DEFINITIONS = ["@grpc/grpc-js-xds@1.14.1", "protobufjs@7", "kubernetes-models@5", "@kubernetes-models/traefik@2"];

beforeAll(async () => {
  writeFileSync(join(cwd, "package.json"), '{ "private": true }');
  await mustRun("npm", ["install", "--ignore-scripts", ...DEFINITIONS], { cwd, env });
}, 600_000);

function loadEnvoyApi() {
  const { Root } = createRequire(join(cwd, "index.js"))("protobufjs");
  const homes = [...globSync(`${cwd}/node_modules/@grpc/grpc-js-xds/deps/*`), `${cwd}/node_modules/protobufjs`];
  const root = new Root();
  root.resolvePath = (_, file) => homes.map((home) => join(home, file)).find(existsSync) ?? file;
  const filters = ["network/http_connection_manager", "http/ext_authz", "http/router"];
  const files = filters.map((name) => `envoy/extensions/filters/${name}/v3/${basename(name)}.proto`);
  return root.loadSync(files, { keepCase: true }).resolveAll();
}

/** The fields that a protobuf message does not have, and the values that are not of their field's type. */
function misfits(type, message) {
  return Object.entries(message).flatMap(([name, value]) => {
    const field = type.fields[name];
    if (!field || field.repeated !== Array.isArray(value)) return name;
    return [value].flat().flatMap((each) => {
      const kind = field.resolvedType;
      const unless = (fits) => (fits ? [] : name);
      if (field.type === "bool" || kind?.name === "BoolValue") return unless(typeof each === "boolean");
      if (!kind) return unless(typeof each === field.type);
      if (kind.values) return unless(each in kind.values);
      if (kind.name === "Duration") return unless(/^[\d.]+s$/.test(each));
      const { "@type": url, ...members } = each;
      return misfits(kind.name === "Any" ? type.root.lookupType(basename(url)) : kind, members);
    });
  });
}

test("Envoy's sample fits Envoy's API", () => {
  const manager = loadEnvoyApi().lookupType(
    "envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager",
  );
  const mistyped = envoy
    .replace("DROP_HEADER", "DROP")
    .replace("timeout: 6s", "timeout: 6")
    .replace("path_prefix", "a");
  expect(misfits(manager, parse(envoy))).toEqual([]);
  expect(misfits(manager, parse(mistyped))).toEqual(["headers_with_underscores_action", "timeout", "a"]);
});

test.each([
  ["Kubernetes", "IDeployment", "kubernetes-models/apps/v1", [parse(deployment)], "readinessProbe"],
  [
    "Traefik",
    "IMiddlewareSpec",
    "@kubernetes-models/traefik/traefik.io/v1alpha1",
    Object.values(parse(traefik).http.middlewares),
    "preserveLocationHeader",
  ],
])("the sample for %s compiles as its %s", async (_, type, from, samples, name) => {
  const source = `import type { ${type} } from "${from}"; const all: ${type}[] = ${JSON.stringify(samples)};`;
  const compile = (text) => {
    writeFileSync(join(cwd, "sample.mts"), text);
    const flags = "--strict --noEmit --skipLibCheck --module nodenext sample.mts".split(" ");
    return run(resolve("node_modules/.bin/tsc"), flags, { cwd });
  };
  expect(await compile(source)).toMatchObject({ status: 0, stdout: "" });
  expect((await compile(source.replace(name, "mistyped"))).stdout).toContain("mistyped");
});

test("the Dockerfile's steps, taken without Docker, serve", { timeout: 600_000 }, async () => {
  const [dockerfile] = codeBlocks("docs/serve.md", "dockerfile");
  const step = (name) => new RegExp(`^${name} (.*)`, "m").exec(dockerfile)[1];
  const context = join(cwd, "context");
  mkdirSync(context);
  await pack(context);
  writeFileSync(join(context, "jotgate.config.json"), "{}");
  for (const file of globSync(step("COPY").split(" ").slice(0, -1), { cwd: context }))
    copyFileSync(join(context, file), join(image, file));
  await mustRun("sh", ["-ec", step("RUN")], { cwd: image, env });
  const port = await freePort();
  const [command, ...args] = JSON.parse(step("CMD").replace("0.0.0.0", "127.0.0.1"));
  const server = startProcess(command, [...args, "--port", String(port)], { cwd: image, env });
  onTestFinished(server.stop);
  await eventually(() => expect(server.output).toContain("listening on"));
  expect((await send(`http://127.0.0.1:${port}`, "/health")).status).toBe(200);
});
