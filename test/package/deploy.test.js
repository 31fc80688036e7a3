import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { unstable_readConfig } from "wrangler";
import { parse, parseDocument } from "yaml";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { startWorkerd } from "../../scripts/workerd.ts";
import { codeBlocks } from "../support/docs.js";
import { AUTHORIZER_EVENTS, HTTP_FRONTS } from "../support/events.js";
import { freePort, send } from "../support/http.js";
import { eventually, mustRun, run, startProcess, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { browserFor } from "../support/sign-in.js";
import { ADMIN, keyPair } from "../support/tokens.js";

const folder = useFolder();
const DEMO_CODE = /issuer\.test|test-user|createTestIssuer|PRIVATE KEY-----\\n/;

async function trustedToken() {
  const { kit, issuer, hits } = await startProvider({ now: Date.now });
  return { hits, token: await kit.token(), env: { JOTGATE_ISSUER: issuer, JOTGATE_AUDIENCE: "api" } };
}

test("wrangler's bundle holds only Worker code, and its cron fetches keys that a request then uses", async () => {
  const output = await mustRun("wrangler", ["deploy", "--dry-run", "--outdir", join(folder, "worker")], {
    env: { WRANGLER_SEND_METRICS: "false" },
  });
  expect(output).toMatch(/JOTGATE_REVOCATIONS \(RevocationLog\).*JOTGATE_KV/s);
  const script = readFileSync(join(folder, "worker/worker.js"), "utf8");
  expect(script).not.toMatch(DEMO_CODE);
  expect(script).not.toMatch(/node:|DynamoDB|execute-api/);

  const { hits, token, env } = await trustedToken();
  const { url, miniflare } = await startWorkerd(script, { bindings: env });
  onTestFinished(() => miniflare.dispose());
  const cron = /crons = \["(.+)"\]/.exec(readFileSync("wrangler.toml", "utf8"))[1];
  expect([(await (await miniflare.getWorker()).scheduled({ cron })).outcome, hits.length]).toEqual(["ok", 2]);
  expect([(await send(url, "/verify", { token })).json.valid, hits.length]).toEqual([true, 2]);
});

function stackIn(name) {
  const { Resources } = JSON.parse(
    readFileSync(join(folder, name, "cloudformation-template-update-stack.json"), "utf8"),
  );
  return Resources;
}
const packageWith = (name, env) => run("serverless", ["package", "--package", join(folder, name)], { env });

test("wrangler.toml keeps no old version public, and no query string in the logs", () => {
  const { preview_urls, observability } = unstable_readConfig({ config: "wrangler.toml" });
  expect([preview_urls, observability.redact_query_string]).toEqual([false, true]);
});

test("the deploying shell's config and secrets go to jotgate's functions only, and Lambda's own variables to none", async () => {
  const JOTGATE_CONFIG = JSON.stringify({
    issuers: [{ issuer: "https://idp.test", audience: { env: "AWS_REGION" } }],
    adminKey: { env: "ADMIN_KEY" },
  });
  const { status, stderr } = await packageWith("variables", {
    JOTGATE_CONFIG,
    ADMIN_KEY: "short",
    AWS_REGION: "eu-west-1",
  });
  expect([status, stderr]).toEqual([0, expect.stringContaining("warning: config.adminKey")]);
  const stack = stackIn("variables");
  const variables = { JOTGATE_TABLE: "jotgate-dev-keys", JOTGATE_CONFIG, ADMIN_KEY: "short" };
  expect(
    ["Api", "Authorizer", "Whoami"].map((name) => stack[`${name}LambdaFunction`].Properties.Environment?.Variables),
  ).toEqual([variables, variables, undefined]);
});

test.each([
  [300, { routes: [{ path: "/admin/*", scopes: ["admin"] }] }, true],
  [0, { routes: [{ path: "/admin/*", scopes: ["admin"] }] }, false],
  [300, {}, false],
])("an authorizer's cache of %i seconds with %j draws a warning: %s", async (seconds, config, warns) => {
  const file = `serverless-${crypto.randomUUID()}.yml`;
  writeFileSync(
    file,
    readFileSync("serverless.yml", "utf8").replace(
      "resultTtlInSeconds: 0",
      `resultTtlInSeconds: ${seconds}\n        identitySource: [$request.header.Authorization]`,
    ),
  );
  onTestFinished(() => rmSync(file));
  const flags = ["--config", file, "--package", join(folder, "cached")];
  const { status, stderr } = await run("serverless", ["package", ...flags], {
    env: { JOTGATE_CONFIG: JSON.stringify(config) },
  });
  expect([status, stderr.includes("resultTtlInSeconds")]).toEqual([0, warns]);
});

test.each([
  [{ routes: [{ path: "/*", claims: { ".org": { header: "x-org" } } }] }, 1],
  [{ token: [{ header: "x-token" }], routes: [{ path: "/*", tools: { query: {} } }] }, 0],
])("with the authorizer's cache on, %j gives exit status %i", async (config, expected) => {
  const file = `serverless-${crypto.randomUUID()}.yml`;
  const cached = "resultTtlInSeconds: 300\n        identitySource: [$request.header.Authorization]";
  writeFileSync(file, readFileSync("serverless.yml", "utf8").replace("resultTtlInSeconds: 0", cached));
  onTestFinished(() => rmSync(file));
  const flags = ["--config", file, "--package", join(folder, "skipping")];
  const { status, stdout, stderr } = await run("serverless", ["package", ...flags], {
    env: { JOTGATE_CONFIG: JSON.stringify(config) },
  });
  expect([status, (stdout + stderr).includes("would skip the conditions")]).toEqual([expected, expected === 1]);
});

test.each([
  [{ adminKey: { env: "AWS_SECRET_ACCESS_KEY" } }, "AWS_SECRET_ACCESS_KEY is Lambda's own"],
  [{ adminKey: "a".repeat(4096) }, "4 KB"],
  [{ rotues: [] }, "config.rotues"],
])("what Lambda could not run is named before deploying: case %#", async (config, words) => {
  const env = { JOTGATE_CONFIG: JSON.stringify(config), AWS_SECRET_ACCESS_KEY: "local" };
  const { status, stdout, stderr } = await packageWith("refused", env);
  expect([status, stdout + stderr]).toEqual([1, expect.stringContaining(words)]);
});

describe("streaming", () => {
  const [lines] = codeBlocks("docs/lambda.md", "yaml");
  const { url, events } = parse(lines).functions.api;

  async function packageStream(create, api) {
    const cwd = resolve("build", crypto.randomUUID());
    for (const name of ["deploy", "jotgate.config.json"]) cpSync(name, join(cwd, name), { recursive: true });
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const entry = join(cwd, "deploy/api.ts");
    writeFileSync(entry, readFileSync(entry, "utf8").replaceAll("createHandler", create));
    const service = parseDocument(readFileSync("serverless.yml", "utf8"), { logLevel: "silent" });
    for (const [name, value] of Object.entries(api)) service.setIn(["functions", "api", name], value);
    writeFileSync(join(cwd, "serverless.yml"), String(service));
    const { status, stdout, stderr } = await run("serverless", ["package", "--package", join(folder, "stream")], {
      cwd,
    });
    return [status, stdout + stderr];
  }

  test("the documented lines give a Function URL and a REST API that stream", async () => {
    expect((await packageStream("createStreamHandler", parse(lines).functions.api))[0]).toBe(0);
    const stack = JSON.stringify(stackIn("stream"));
    expect(stack).toMatch(/"InvokeMode":"RESPONSE_STREAM"/);
    expect(stack).toMatch(/"ResponseTransferMode":"STREAM"/);
  });

  test.each([
    ["createHandler", { url }, "use createStreamHandler"],
    ["createHandler", { events }, "use createStreamHandler"],
    ["createStreamHandler", { url: true }, "set url.invokeMode"],
    ["createStreamHandler", { events: [{ http: "ANY /{proxy+}" }] }, "response.transferMode"],
  ])("%s beside a front of the other kind is stopped: case %#", async (create, api, words) => {
    expect(await packageStream(create, api)).toEqual([1, expect.stringContaining(words)]);
  });
});

test("the packaged Lambda code answers, in a stack with least privilege", async () => {
  expect((await packageWith("stack")).status).toBe(0);
  await mustRun("python3", ["-m", "zipfile", "-e", join(folder, "stack/jotgate.zip"), join(folder, "task")]);
  const code = join(folder, "task/build/lambda");
  expect([readdirSync(join(folder, "task")), readdirSync(code).filter((name) => !name.startsWith("jotgate-"))]).toEqual(
    [["build"], ["api.js", "authorizer.js", "package.json", "whoami.js"]],
  );
  const [api, authorizer] = ["api.js", "authorizer.js"].map((name) => readFileSync(join(code, name), "utf8"));
  expect([DEMO_CODE.test(api + authorizer), /JOTGATE_KV/.test(api + authorizer)]).toEqual([false, false]);
  expect([api, authorizer].map((source) => source.includes("PatternRouter"))).toEqual([true, false]);

  const { token, env } = await trustedToken();
  async function invoke(file, event) {
    const script = `require("./${file}").handler(${JSON.stringify(event)}).then((result) => console.log(JSON.stringify(result)))`;
    return JSON.parse((await mustRun(process.execPath, ["-e", script], { cwd: code, env })).trim().split("\n").at(-1));
  }
  expect((await invoke("api.js", HTTP_FRONTS["Function URL"].toEvent("/verify", { token }))).body).toContain(
    '"valid":true',
  );
  expect((await invoke("authorizer.js", AUTHORIZER_EVENTS["HTTP API 2.0"]("/a", { token }))).isAuthorized).toBe(true);

  // Each optional part is a file of its own, which must still fit the rest.
  const dynamoDb = await startDynamoDb("keys");
  onTestFinished(dynamoDb.close);
  const { kit, issuer } = await startProvider({ now: Date.now });
  const routes = [{ path: "/mcp", tools: { "*": {} } }];
  const signing = { issuer: "us", audience: "api", keys: keyPair("P-256").pem };
  Object.assign(env, dynamoDb.env, {
    JOTGATE_CONFIG: JSON.stringify({ ...kit.fullConfig, routes, signing, revocation: true, adminKey: ADMIN }),
  });
  const codeFor = async (path, init) =>
    JSON.parse((await invoke("api.js", HTTP_FRONTS["Function URL"].toEvent(path, init))).body).code;
  const key = await kit.dpopKey();
  const [opaque, bound] = [kit.opaqueToken({ sub: "a" }), await kit.token({ cnf: key.cnf })];
  expect([
    await codeFor("/verify", { token: await kit.encryptedToken() }),
    await codeFor("/verify", { token: "junk" }),
    await codeFor("/verify", { headers: await key.headers(bound, "PUT", "https://api.test/verify") }),
    await codeFor("/auth/envoy/mcp", { token: opaque, json: {} }),
    await codeFor("/token", { token: ADMIN, json: { claims: {} } }),
    await codeFor("/revocations", { token: ADMIN, json: { issuer, sub: "a" } }),
    await codeFor("/verify", { token: opaque }),
  ]).toEqual([undefined, "token_inactive", "dpop_invalid", "request_invalid", undefined, undefined, "token_revoked"]);
  expect(authorizer).not.toMatch(/was revoked|JWEDecryptionFailed|dpop\+jwt/);

  const Resources = stackIn("stack");
  const ofType = (type) =>
    Object.values(Resources)
      .filter(({ Type }) => Type === `AWS::${type}`)
      .map(({ Properties }) => Properties);
  const [table] = ofType("DynamoDB::Table");
  expect(table.TimeToLiveSpecification).toEqual({ AttributeName: "expiresAt", Enabled: true });
  expect(Resources.KeyTable).toMatchObject({
    DeletionPolicy: "Retain",
    UpdateReplacePolicy: "Retain",
    Properties: { PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true } },
  });
  const roleOf = (name) => ({ Runtime: "nodejs24.x", Role: { "Fn::GetAtt": [name, "Arn"] } });
  const ours = { ...roleOf("JotgateRole"), Environment: { Variables: { JOTGATE_TABLE: table.TableName } } };
  expect(ofType("Lambda::Function")).toMatchObject([ours, ours, roleOf("IamRoleLambdaExecution")]);
  expect(JSON.stringify(Resources.IamRoleLambdaExecution)).not.toContain("dynamodb");
  expect(Object.keys(Resources)).toEqual(expect.arrayContaining(["ApiLogGroup", "AuthorizerLogGroup"]));
  expect(ofType("Events::Rule")).toMatchObject([{ ScheduleExpression: "rate(5 minutes)" }]);
  expect(ofType("ApiGatewayV2::Authorizer")).toMatchObject([
    { AuthorizerResultTtlInSeconds: 0, EnableSimpleResponses: true },
  ]);
  const grants = ofType("IAM::Role")
    .flatMap((role) => role.Policies[0].PolicyDocument.Statement)
    .filter(({ Action }) => !Action[0].startsWith("logs:"));
  expect(grants).toEqual([
    {
      Effect: "Allow",
      Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:UpdateItem"],
      Resource: { "Fn::GetAtt": ["KeyTable", "Arn"] },
    },
  ]);
});

describe.each(["start", "start:lambda"])("npm run %s", (script) => {
  test("prints commands that work, and Ctrl-C leaves nothing running", { timeout: 120_000 }, async () => {
    const port = await freePort();
    // --ignore-scripts skips the rebuild, which would pull dist away from the other tests.
    const demo = startProcess("npm", ["run", script, "--ignore-scripts"], { env: { PORT: port } });
    onTestFinished(demo.stop);
    await eventually(() => expect(demo.output).toContain("Ctrl-C stops"));
    const [verify, decode, ...throughGate] = demo.output.match(/^curl .*/gm);
    expect(JSON.parse(await mustRun("sh", ["-c", verify]))).toMatchObject({ valid: true, issuer: "demo" });
    expect(JSON.parse(await mustRun("sh", ["-c", decode]))).toMatchObject({ verified: false, result: "admin" });
    const example = decode.replace(/\.[\w-]+","claimPath":"[^"]+"/, '.signature","claimPath":".sub"');
    expect(JSON.parse(await mustRun("sh", ["-c", example]))).toMatchObject({ signature: "signature", result: "alice" });
    expect(demo.output).not.toMatch(/store_failed|warning/);

    if (script === "start") {
      const answers = await Promise.all(throughGate.map((line) => mustRun("sh", ["-c", line])));
      expect(answers).toEqual(
        [/ 200 .*"user":"alice"/s, / 401 .*token_missing/s, / 403 .*claim_refused/s].map((text) =>
          expect.stringMatching(text),
        ),
      );
      const link = new URL(/^http.*\/admin\/users$/m.exec(demo.output)[0]);
      const browser = browserFor((path, init) => send(`http://${init.headers.host}`, path, init), [], link);
      const choice = await browser.visit(link);
      expect((await browser.visit(choice.url, { body: "user=alice" })).json).toMatchObject({
        path: "/admin/users",
        user: "alice",
      });
    } else {
      const whoami = (token) => send(`http://127.0.0.1:${port}`, "/.jotgate/whoami", { token });
      expect((await whoami(/Bearer ([^']+)/.exec(verify)[1])).json).toMatchObject({ sub: "alice", roles: '["admin"]' });
      expect([(await whoami()).status, (await whoami("a.b.c")).status]).toEqual([401, 401]);
    }

    await demo.stop();
    await eventually(async () => expect((await run("pgrep", ["-g", String(demo.pid), "-r", "R,S,D"])).stdout).toBe(""));
    await expect(send(`http://127.0.0.1:${port}`, "/health")).rejects.toThrow("ECONNREFUSED");
  });
});
