import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { createVerifier, JotgateError } from "jotgate";
import { variablesIn } from "../src/config/load.ts";
import type { Settings } from "../src/config/schema.ts";
import { readJsonFile } from "../src/io/json-text.ts";
import { stringifyJson } from "../src/token/json.ts";
import { listenOn, startDemoIssuer } from "./demo-issuer.ts";
import { startDemoOrigin } from "./demo-origin.ts";
import { startDemoProvider } from "./demo-provider.ts";
import { startDynamoDb } from "./dynamodb.ts";
import { bundleWorker, startWorkerd } from "./workerd.ts";

type Start = (port: number, variables: Record<string, string>) => Promise<() => Promise<unknown>>;

const START_TRIES = 600;

const startWorker: Start = async (port, bindings) => {
  const { miniflare } = await startWorkerd(bundleWorker("deploy/worker.ts"), { bindings, port });
  return () => miniflare.dispose();
};

const startLambda: Start = async (port, variables) => {
  const { env } = await startDynamoDb("jotgate-dev-keys");
  const ports = ["--httpPort", String(port), "--lambdaPort", String(await freePort(0))];
  const child = spawn(
    process.execPath,
    ["node_modules/serverless/bin/serverless.js", "offline", "--host", "127.0.0.1", "--localEnvironment", ...ports],
    {
      env: { ...process.env, ...env, ...variables, AWS_EC2_METADATA_DISABLED: "true" },
      stdio: ["ignore", "inherit", "inherit"],
    },
  );
  const exited = once(child, "exit");
  child.on("exit", (code) => process.exit(code ?? 0));
  process.on("exit", () => child.kill());
  return () => (child.kill("SIGINT") ? exited : Promise.resolve());
};

async function freePort(preferred: number): Promise<number> {
  const server = createServer();
  const port = await listenOn(server, preferred).catch(() => listenOn(server, 0));
  await once(server.close(), "close");
  return port;
}

async function untilHealthy(base: string): Promise<void> {
  for (let tries = 0; tries < START_TRIES; tries++) {
    if (
      await fetch(`${base}/health`).then(
        ({ ok }) => ok,
        () => false,
      )
    )
      return;
    await sleep(100);
  }
  throw new Error("jotgate did not start");
}

function readOwnConfig(): { config: Settings; variables: Record<string, string> } {
  const file = readFileSync("jotgate.config.json");
  try {
    createVerifier(file, { log() {} });
  } catch (error) {
    if (!(error instanceof JotgateError)) throw error;
    console.error(`jotgate.config.json: ${error.message}`);
    process.exit(2);
  }
  const variables = Object.fromEntries(variablesIn(file).map((name) => [name, process.env[name] ?? ""]));
  return { config: readJsonFile(file, "jotgate.config.json", "config_invalid") as Settings, variables };
}

const isLambda = process.argv[2] === "lambda";
const { config, variables } = readOwnConfig();
const issuer = await startDemoIssuer();
const demoAdminKey = config.adminKey ? undefined : crypto.randomUUID();
// The demo issuer exists only in this variable, so no deployment can come to trust it.
const issuers = [...(config.issuers ?? []), { name: "demo", issuer: issuer.issuer, audience: issuer.audience }];
const JOTGATE_CONFIG = stringifyJson({ adminKey: demoAdminKey, ...config, issuers });

const stops: (() => Promise<unknown>)[] = [];
const stopAll = (): Promise<unknown> => Promise.allSettled(stops.map((stop) => stop()));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stopAll().then(() => process.exit(0)));

/** A second Worker, because a proxy moves jotgate's own routes out of the way. Gives the lines that show it. */
async function showGate(adminToken: string): Promise<string> {
  const routes = [{ path: "/admin/*", claims: { ".roles": "admin" } }, ...(config.routes ?? [])];
  const [forward, proxy] = [{ headers: { "x-user-id": ".sub" } }, { origin: await startDemoOrigin() }];
  const gatePort = await freePort(port + 1);
  const gateUrl = `http://127.0.0.1:${gatePort}`;
  const provider = await startDemoProvider(gateUrl, { alice: { roles: ["admin"] }, bob: { roles: [] } });
  const gateConfig = stringifyJson({
    issuers: [...issuers, { name: "demo-sign-in", issuer: provider.issuer, audience: "demo" }],
    signIn: { url: gateUrl, secret: crypto.randomUUID(), clients: [{ issuer: "demo-sign-in", ...provider.client }] },
    signing: config.signing,
    routes,
    forward,
    proxy,
  });
  stops.push(await startWorker(gatePort, { ...variables, JOTGATE_CONFIG: gateConfig }));
  const curl = `curl -si ${gateUrl}/admin/users`;
  return `
A small origin stands behind the proxy, where /admin/* needs the role admin. Your own routes apply to its other paths.
Alice is an admin (200):
${curl} -H 'Authorization: Bearer ${adminToken}'

No token (401):
${curl}

Bob is not an admin (403):
${curl} -H 'Authorization: Bearer ${await issuer.token({ sub: "bob" }, { expiresIn: 86_400 })}'

In a browser, sign in at the demo provider as either of them, and out again:
${gateUrl}/admin/users
${gateUrl}/.jotgate/logout
`;
}

const port = await freePort(Number(process.env.PORT ?? (isLambda ? 3000 : 8787)));
stops.push(await (isLambda ? startLambda : startWorker)(port, { ...variables, JOTGATE_CONFIG }));
const base = `http://127.0.0.1:${port}${config.proxy ? "/.jotgate" : ""}`;
await untilHealthy(base);

const token = await issuer.token({ sub: "alice", roles: ["admin"], scope: "read" }, { expiresIn: 86_400 });
console.log(`
jotgate is ready on ${isLambda ? "serverless-offline, with dynalite" : "workerd, with local KV"}: ${base}/

Verify a token from the demo issuer:
curl -s ${base}/verify -H 'Authorization: Bearer ${token}'

Decode it, and pick a claim:
curl -s ${base}/decode -d '{"token":"${token}","claimPath":".roles[0]"}'
${isLambda ? "" : await showGate(token)}
The first address above is the inspector page.${demoAdminKey ? ` This run's admin key is ${demoAdminKey}` : ""}
Ctrl-C stops everything.`);
