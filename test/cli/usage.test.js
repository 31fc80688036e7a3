import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { decode, sign } from "jotgate";
import { expect, test } from "vitest";
import { run, useFolder } from "../support/process.js";
import { SECRET } from "../support/tokens.js";

const folder = useFolder();
const cli = (args, options) =>
  run(process.execPath, [resolve("dist/cli/main.js"), ...args], { cwd: folder, ...options });
const write = (name, content) => writeFileSync(join(folder, name), content) ?? name;

const KEY = ["--iss", "me", "--aud=api", "--secret-file", write("secret", SECRET)];
const forever = await sign({ iss: "me", aud: "api" }, { secret: SECRET });
const TWO_FAULTS = write("two.json", '{ "issuers": [{ "issuer": "a", "audiance": "a" }], "rotues": [] }');
const BY_HOST = write("host.json", '{ "routes": [{ "host": "a.test", "path": "/*" }] }');
const BY_HEADER = write(
  "header.json",
  JSON.stringify({
    issuers: [{ issuer: "me", audience: "api", secret: SECRET, requireExp: false }],
    routes: [{ path: "/*", claims: { ".iss": { header: "x-org" } } }],
  }),
);
const WITH_HEADER = ["explain", forever, "--config", BY_HEADER, "--path", "/a", "--header"];
const REFERS_TO_UNSET = write(
  "unset.json",
  JSON.stringify({
    issuers: [{ name: "staff", issuer: "a", audience: "a", secret: { env: "UNSET" } }],
    routes: [{ path: "/a", anyOf: [{ issuers: ["staff"] }], origin: "https://a.test" }],
    proxy: { origin: "https://b.test", headers: { "x-key": { env: "UNSET" } } },
  }),
);

test.each([
  [2, /Did you mean decode\?/, ["decod"]],
  [2, /Did you mean --jwks-uri\?/, ["verify", "--jwks-url", "a"]],
  [0, /^\d+\.\d+\.\d+\n$/, ["-v"]],
  [0, /"verified":false/, [forever]],
  [1, /claim_invalid/, ["verify", forever, ...KEY]],
  [1, /change --audience\."/, ["explain", forever, ...KEY.with(2, "--aud=other")]],
  [1, /--allow-no-exp/, ["explain", forever, ...KEY]],
  [0, /"valid":true/, ["verify", forever, ...KEY, "--allow-no-exp"]],
  [2, /^jotgate: --jwks-uri: .* set --allow-http/, ["check", ...KEY, "--jwks-uri", "http://keycloak/certs"]],
  [2, /^jotgate: --secret-file: .*--allow-short-secret/, ["sign", "{}", "--secret-file", write("short", "a")]],
  [
    2,
    /^jotgate: --key: .*give it as --jwks-uri/,
    ["check", "--iss=a", "--aud=a", "--key", write("url", "https://a.test/")],
  ],
  [2, /^jotgate: --alg: /, ["sign", "{}", ...KEY, "--alg", "none"]],
  [2, /^jotgate: --issuer: .*--discovery-url, --key or --secret-file/, ["check", "--iss", "a", "--aud", "a"]],
  [2, /--any-scope needs --scope/, ["verify", forever, ...KEY, "--any-scope"]],
  [1, /"expected":\{"anyOf":\["a","b"\]/, ["explain", forever, ...KEY, "--scope=a", "--scope=b", "--any-scope"]],
  [0, /"decision":"allow"/, [...WITH_HEADER, "X-Org: me"]],
  [1, /"decision":"refuse"/, [...WITH_HEADER, "X-Org: you"]],
  [2, /--header is written as/, [...WITH_HEADER, "X-Org=me"]],
  [2, /give a host/, ["explain", forever, "--config", BY_HOST, "--path", "/a"]],
  [1, /"host":"a.test"/, ["explain", forever, "--config", BY_HOST, "--path", "/a", "--host", "a.test"]],
  [0, /"unchecked":\["config.issuers\[0\].secret"/, ["check", "--offline", "--strict", REFERS_TO_UNSET]],
  [2, /go with --key/, ["sign", "{}", "--no-exp"]],
  [2, /--expires-in takes/, ["sign", "{}", ...KEY, "--expires-in", "soon"]],
  [2, /--no-exp goes with neither/, ["sign", '{"exp":1}', ...KEY, "--no-exp"]],
  [2, /^jotgate: two.json: .*audiance.*\njotgate: two.json: .*rotues/, ["check", TWO_FAULTS]],
  [2, /a.yaml: .*YAML/, ["check", write("a.yaml", "issuers:\n  - issuer: a\n")]],
])("exit %i with %s", async (status, pattern, args) => {
  const result = await cli(args);
  expect([result.status, result.stdout + result.stderr]).toEqual([status, expect.stringMatching(pattern)]);
});

test("encode takes commented claims, a duration, or no exp", async () => {
  const signed = async (...flags) =>
    decode((await cli(["encode", ...KEY, ...flags], { input: '{ "a": 1, } // one' })).stdout).payload;
  const { exp, iat } = await signed("--expires-in", "15m");
  expect([exp - iat, await signed("--no-exp")]).toEqual([900, { a: 1, iss: "me", aud: "api" }]);
});

test("help wraps at words", async () => {
  const [narrow, wide] = await Promise.all(
    [60, 500].map(async (COLUMNS) => (await cli(["keygen", "-h"], { env: { COLUMNS } })).stdout),
  );
  expect(narrow.split("\n").filter((line) => line.length > 60)).toEqual([]);
  expect(narrow.split(/\s+/)).toEqual(wide.split(/\s+/));
});

test("init adds .dev.vars to a .gitignore that is there, and keeps the project's own jotgate", async () => {
  mkdirSync(join(folder, "app"));
  write("app/.gitignore", "node_modules\r\n*.log");
  write("app/package.json", '{ "dependencies": { "jotgate": "github:team/jotgate" } }');
  const { written } = JSON.parse((await cli(["init", "workers", "app"])).stdout);
  const read = (name) => readFileSync(join(folder, "app", name), "utf8");
  expect(read(".gitignore")).toBe("node_modules\r\n*.log\nbuild/\n.wrangler/\n.serverless/\n.dev.vars\n.env\n");
  expect([JSON.parse(read("package.json")).dependencies.jotgate, written.join().includes(".tgz")]).toEqual([
    "github:team/jotgate",
    false,
  ]);
});
