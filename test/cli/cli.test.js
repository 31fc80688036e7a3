import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { decode, sign } from "jotgate";
import { describe, expect, test } from "vitest";
import { run, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { keyPair, SECRET, tamper } from "../support/tokens.js";

const folder = useFolder();
const MAIN = resolve("dist/cli/main.js");
const cli = (args, options) => run(process.execPath, [MAIN, ...args], { cwd: folder, ...options });
const asTerminal = (args) =>
  run(process.execPath, ["--import", "data:text/javascript,process.stdout.isTTY=true", MAIN, ...args], {
    env: { NO_COLOR: "" },
  });
const write = (name, content) => writeFileSync(join(folder, name), content) ?? name;

const { pem, publicPem } = keyPair("P-256");
const claims = { iss: "me", aud: "api", sub: "渡辺", roles: ["a"] };
const token = await sign({ ...claims, id: 9007199254740993n }, { key: pem, expiresIn: 600 });
const config = JSON.stringify(
  { issuers: [{ issuer: "me", audience: "api", keys: publicPem }], routes: [{ path: "/a", scopes: ["a"] }] },
  null,
  2,
);
const TRUST = ["--issuer", "me", "--audience", "api", "--key", write("public.pem", publicPem)];

test("decode prints JSON when piped, with big integers whole", async () => {
  const { status, stdout } = await cli(["decode", "Bearer", token]);
  expect([status, JSON.parse(stdout)]).toMatchObject([0, { verified: false, payload: claims }]);
  expect((await cli(["decode", "--claim", ".id"], { input: token })).stdout).toBe("9007199254740993\n");
  expect((await cli(["decode", token, "--claim", ".roles[0]", "--raw"])).stdout).toBe("a\n");
});

test("decode judges no signature", async () => {
  const { stdout } = await cli(["decode", token.replace(/[^.]*$/, "signature"), "--claim", ".iss"]);
  expect(stdout).toBe('"me"\n');
});

test.each([
  ["access_token", { id_token: tamper(token), access_token: token }],
  ["id_token", { id_token: token, refresh_token: "a.b.c" }],
  ["AccessToken", { AuthenticationResult: { AccessToken: token, IdToken: "a.b.c" } }],
])("of a token response, its %s is used, and that is said", async (name, response) => {
  for (const args of [["decode"], ["verify", ...TRUST], ["explain", ...TRUST]]) {
    const { status, stdout, stderr } = await cli(args, { input: JSON.stringify(response, null, 2) });
    expect([status, stdout[0], stderr]).toEqual([0, "{", expect.stringContaining(`its ${name} is used`)]);
  }
});

test("a terminal gets colour, readable times and no control characters of the token's", async () => {
  const hostile = await sign(
    { exp: Math.floor(Date.now() / 1000) - 250, "\u001b[2J": "\u009b\u202e\n" },
    { secret: SECRET },
  );
  const { stdout } = await asTerminal(["decode", hostile]);
  for (const shown of ["\u001b[33mDecoded, NOT verified", "expired 4 minutes ago", "\\u001b[2J", '"\\u009b\\u202e\\n"'])
    expect(stdout).toContain(shown);
  for (const hidden of ["\u001b[2J", "\u009b", "\u202e"]) expect(stdout).not.toContain(hidden);
});

test.each([
  [0, '"valid":true', ["verify", token, ...TRUST]],
  [0, '"valid":true', ["verify", token, "--any-issuer", "--any-audience", "--key", "public.pem"]],
  [0, '"valid":true', ["explain", token, "--config", write("config.json", config)]],
  [0, "Usage: jotgate verify", ["verify", "--help"]],
  [0, "Exit status", ["--help"]],
  [1, "signature_invalid", ["verify", tamper(token), ...TRUST]],
  [1, "scope_missing", ["verify", token, "--scope", "a", ...TRUST]],
  [1, '"decision":"refuse"', ["explain", token, "--config", "config.json", "--path", "/a"]],
  [1, "token_malformed", ["decode", "hello"]],
  [1, "is not valid JSON", ["decode", `{"access_token":"${token}",}`]],
  [0, '"verified":false', ["decode", `\`\`\`json\r\n{"access_token":"${token}"}\r\n\`\`\``]],
  [1, "claim_not_found", ["decode", token, "--claim", ".absent"]],
  [2, "claim_path_invalid", ["decode", token, "--claim", ".["]],
  [2, "Give a command", ["frobnicate"]],
  [2, "--isuer is unknown", ["verify", token, "--isuer", "me"]],
  [2, "--any-audience", ["verify", token, "--issuer", "me", "--key", "public.pem"]],
  [2, "whom to trust", ["verify", token]],
  [2, "standard input", ["decode"]],
  [2, "file's name", ["decode", "config.json"]],
  [2, "readable file", ["check", "absent.json"]],
  [2, "line 2, column 3", ["check", write("broken.json", "{\r\n  oops\r\n}")]],
  [2, "public key", ["sign", "{}", "--key", "public.pem"]],
  [2, "workers or lambda", ["init", "azure"]],
])("exit %i with %s", async (status, words, args) => {
  const result = await cli(args);
  expect([result.status, result.stdout + result.stderr]).toEqual([status, expect.stringContaining(words)]);
});

test("a key given in place of a file's name is not repeated", async () => {
  for (const args of [
    ["sign", "{}", `--key=${pem}`],
    ["sign", "{}", pem],
    ["sign", "{}", "--key", pem],
  ]) {
    const { status, stderr } = await cli(args);
    expect([status, stderr.includes(pem.split("\n")[1])]).toEqual([2, false]);
  }
});

test.each(["ES256", "PS384", "EdDSA", "HS256"])("keygen, sign and verify with %s", async (alg) => {
  const { written } = JSON.parse((await cli(["keygen", "--alg", alg, "--out", alg])).stdout);
  expect(statSync(join(folder, written[0])).mode & 0o777).toBe(0o600);
  expect((await cli(["keygen", "--out", alg])).status).toBe(2);
  const signed = await cli(["sign", "--key", written[0], "--issuer", "me", "--audience", "api", "--expires-in", "60"], {
    input: '{"sub":"a"}',
  });
  const { header, payload } = JSON.parse(
    (await cli(["verify", ...TRUST.slice(0, 5), written.at(-1)], { input: signed.stdout })).stdout,
  );
  expect([header.alg, payload.sub, payload.exp - payload.iat]).toEqual([alg, "a", 60]);
});

test("sign --config signs as the deployment", async () => {
  write("signing.json", JSON.stringify({ signing: { issuer: "us", audience: "api", keys: { env: "KEY" } } }));
  const { stdout } = await cli(["sign", "{}", "--config", "signing.json"], {
    env: { KEY: (await cli(["keygen"])).stdout },
  });
  expect(decode(stdout).payload).toMatchObject({ iss: "us", aud: "api" });
});

test("check reaches each issuer's keys", async () => {
  const { kit, issuer } = await startProvider({ now: Date.now });
  const check = async () => {
    const { status, stdout } = await cli(["check", "--issuer", issuer, "--audience", "api"]);
    return [status, JSON.parse(stdout).issuers[0]];
  };
  expect(await check()).toMatchObject([0, { kids: [expect.any(String)] }]);
  kit.goDown();
  expect(await check()).toMatchObject([1, { lastError: { message: "discovery answered HTTP 503" } }]);
});

test("check lists warnings, and only --strict fails on them", async () => {
  const doubtful = write(
    "doubtful.json",
    JSON.stringify({ routes: [{ path: "/*", auth: "none" }, { path: "/admin/*" }] }),
  );
  const check = async (args, env) => {
    const { status, stdout } = await cli(["check", ...args], { env });
    return [status, JSON.parse(stdout).warnings.map(({ place }) => place)];
  };
  expect(
    await Promise.all([check([doubtful]), check([doubtful, "--strict"]), check(["config.json", "--strict"])]),
  ).toEqual([
    [0, ["config.routes[1]"]],
    [2, ["config.routes[1]"]],
    [0, []],
  ]);
  expect(await check(["config.json"], { JOTGATE_CONFIG: "{}" })).toEqual([0, ["JOTGATE_CONFIG"]]);
  expect((await asTerminal(["check", join(folder, doubtful)])).stdout).toContain(
    "config.routes[1]: No request reaches",
  );
});

test("check --offline fetches nothing, and checks all that it can without the variables", async () => {
  const { entry, hits } = await startProvider({ now: Date.now });
  const partial = {
    issuers: [{ issuer: "a", audience: "a", secret: { env: "UNSET" } }, entry],
    signing: { issuer: "us", audience: "a", keys: { env: "UNSET" } },
    proxy: { origin: "https://origin.test", assertion: true },
  };
  let count = 0;
  const check = (changes) =>
    cli(["check", "--offline", write(`offline${count++}.json`, JSON.stringify({ ...partial, ...changes }))]);
  const [good, typo, badRoute] = await Promise.all([
    check(),
    check({ issuers: [{ ...partial.issuers[0], lewway: 1 }] }),
    check({ routes: [{ path: "/a*" }] }),
  ]);
  expect([good.status, JSON.parse(good.stdout).unchecked, hits]).toEqual([
    0,
    ["config.issuers[0].secret", "config.signing.keys"],
    [],
  ]);
  expect([typo, badRoute]).toMatchObject([
    { status: 2, stderr: expect.stringContaining("lewway") },
    { status: 2, stderr: expect.stringContaining("config.routes[0].path") },
  ]);
});

test("init overwrites nothing, and adds to a package.json", async () => {
  write("package.json", '{"name":"mine","scripts":{"start":"mine"}}');
  expect([(await cli(["init", "workers"])).status, (await cli(["init", "workers"])).status]).toEqual([0, 2]);
  expect(JSON.parse(readFileSync(join(folder, "package.json"), "utf8"))).toMatchObject({
    name: "mine",
    scripts: { start: "mine", predeploy: expect.stringMatching(/^jotgate check/), deploy: "wrangler deploy" },
  });
});

test("check reads the config's variables from .dev.vars and .env, after the shell's", async () => {
  mkdirSync(join(folder, "vars"));
  const issuers = ["A", "B", "C"].map((name) => ({ issuer: { env: name }, audience: "api", secret: SECRET }));
  const file = write("vars/config.json", JSON.stringify({ issuers }));
  write("vars/.dev.vars", Buffer.from('\uFEFF# Ours\r\nA=no\r\nB="dev"\r\nC=\r\n', "utf16le"));
  write("vars/.env", "B=no\nexport C=env\nJOTGATE_CONFIG=no\n");
  const checked = JSON.parse((await cli(["check", file], { env: { A: "shell" } })).stdout);
  expect([checked.issuers.map(({ issuer }) => issuer), checked.warnings]).toEqual([["shell", "dev", "env"], []]);
  expect(checked.variables).toEqual({ B: expect.stringMatching(/\.dev\.vars$/), C: expect.stringMatching(/\.env$/) });
});

test("check --offline lists the issuers, also beside a folder called .env", async () => {
  mkdirSync(join(folder, "python/.env"), { recursive: true });
  const issuers = [
    { issuer: "https://idp.test", audience: "api" },
    { issuer: "b", audience: "api", secret: { env: "UNSET" } },
  ];
  const { stdout } = await cli(["check", "--offline", write("python/config.json", JSON.stringify({ issuers }))]);
  expect(JSON.parse(stdout).issuers.map(({ issuer }) => issuer)).toEqual(["https://idp.test", "config.issuers[1]"]);
  expect(stdout).not.toContain("unchecked.invalid");
});

test("init names the deployment after the package, and prints commands that run it", async () => {
  const init = async (platform, name) => JSON.parse((await cli(["init", platform, name])).stdout);
  const read = (name) => readFileSync(join(folder, name), "utf8");
  mkdirSync(join(folder, "site"));
  write("site/package.json", '{"name":"@Shop/my_gate","scripts":{"start":"next start","build":"next build"}}');
  expect([await init("workers", "site"), await init("lambda", "site"), await init("cdk", "site")]).toMatchObject([
    { start: "npm run workers:start", deploy: "npm run deploy" },
    { start: "npm run lambda:start", deploy: "npm run lambda:deploy" },
    { start: "npm run cdk:start", deploy: "npm run cdk:deploy" },
  ]);
  const { scripts } = JSON.parse(read("site/package.json"));
  expect(scripts).toMatchObject({
    build: "next build",
    "workers:start": "wrangler dev",
    deploy: "wrangler deploy",
    "prelambda:deploy": "jotgate test",
    "lambda:deploy": "serverless deploy",
  });
  expect(scripts.prebuild).toBeUndefined();
  for (const file of ["wrangler.toml", "serverless.yml", "deploy/cdk.mts"])
    expect(read(`site/${file}`)).toContain("shop-my-gate");

  const folders = ["2nd", "门", "户", `${"long-".repeat(9)}a`, `${"long-".repeat(9)}b`];
  await Promise.all(folders.map((name) => init("workers", name)));
  const names = folders.map((name) => /^name = "([a-z][a-z\d-]{0,26}[a-z\d])"/.exec(read(`${name}/wrangler.toml`))[1]);
  expect([names[0], new Set(names).size]).toEqual(["gate-2nd", 5]);
});

describe.each([
  ["a BOM", (text) => `\uFEFF${text}`],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["UTF-16LE", (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["UTF-16BE", (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ["UTF-16 with no mark", (text) => Buffer.from(text, "utf16le")],
])("files with %s", (_, save) => {
  test("give the clean file's result", async () => {
    const input = save(`${token}\n`);
    const secretToken = await sign(claims, { secret: SECRET, expiresIn: 60 });
    const results = await Promise.all([
      cli(["verify", "--claim", ".sub", "--config", write("saved.json", save(config))], { input }),
      cli(["verify", "--claim", ".sub", ...TRUST.slice(0, 5), write("saved.pem", save(publicPem))], { input }),
      cli([
        "verify",
        secretToken,
        "--claim",
        ".sub",
        ...TRUST.slice(0, 4),
        "--secret-file",
        write("saved.txt", save(`${SECRET}\n`)),
      ]),
    ]);
    expect(results.map(({ stdout }) => stdout)).toEqual(Array(3).fill('"渡辺"\n'));
  });
});
