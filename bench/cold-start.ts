import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { buildSync } from "esbuild";
import { createVerifier } from "jotgate";
import { dynamoStore } from "jotgate/lambda";
import { startDynamoDb } from "../scripts/dynamodb.ts";
import { AUDIENCE, createFixture, ISSUER } from "./fixture.ts";
import { interleave, type Round, ratio, report } from "./measure.ts";

const FOLDER = "build/bench";

/** Milliseconds from the start of a new process to its first verdict. The Serverless plugin bundles as "cjs". */
function coldStart(
  name: string,
  format: "cjs" | "esm",
  source: string,
  event: object,
  env: Record<string, string> = {},
): Round {
  const file = `${name}.${format === "cjs" ? "cjs" : "mjs"}`;
  const options = { bundle: true, minify: true, platform: "node", target: "es2024", format } as const;
  buildSync({ ...options, stdin: { contents: source, resolveDir: "." }, outfile: `${FOLDER}/${file}` });
  const runner = `${FOLDER}/run-${file}`;
  writeFileSync(
    runner,
    `${format === "cjs" ? `const { handler } = require("./${file}")` : `import { handler } from "./${file}"`};
    handler(${JSON.stringify(event)}).then(({ isAuthorized }) => {
      const elapsed = process.uptime() * 1000;
      process.getBuiltinModule("node:fs").writeSync(1, String(isAuthorized && elapsed));
      process.exit();
    });`,
  );
  return async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [runner], { env });
    if (!Number(stdout)) throw new Error(`${name} gave no verdict: ${stdout}`);
    return Number(stdout);
  };
}

export async function cold(): Promise<void> {
  mkdirSync(FOLDER, { recursive: true });
  const { config, jwk, token } = await createFixture("RS256");
  const event = {
    version: "2.0",
    type: "REQUEST",
    rawPath: "/orders",
    requestContext: { http: { method: "GET" } },
    headers: { authorization: `Bearer ${token}` },
  };
  const jotgate = (settings: object): string =>
    `import { createAuthorizer } from "jotgate/lambda"; export const handler = createAuthorizer(${JSON.stringify(JSON.stringify(settings))});`;
  const aws = `import { JwtVerifier } from "aws-jwt-verify";
    const verifier = JwtVerifier.create(${JSON.stringify({ issuer: ISSUER, audience: AUDIENCE })});
    verifier.cacheJwks(${JSON.stringify({ keys: [jwk] })});
    export const handler = async (event) => ({ isAuthorized: true, context: await verifier.verify(event.headers.authorization.slice(7)) });`;

  const { env, close } = await startDynamoDb("keys");
  const remote = { issuers: [{ issuer: ISSUER, audience: AUDIENCE, jwksUri: "http://127.0.0.1:9/unused" }] };
  await createVerifier(remote, {
    store: dynamoStore({ table: "keys", env }),
    fetch: async () => Response.json(jwk),
  }).keys.refresh();

  for (const format of ["cjs", "esm"] as const) {
    const figures = await interleave(151, {
      "empty handler": coldStart(
        "empty",
        format,
        "export const handler = async () => ({ isAuthorized: true });",
        event,
      ),
      "aws-jwt-verify, static key": coldStart("aws", format, aws, event),
      "jotgate, static key": coldStart("static", format, jotgate(config), event),
      "jotgate, keys in DynamoDB": coldStart("dynamodb", format, jotgate(remote), event, env),
    });
    report(`Authorizer as ${format}, process start to first verdict (milliseconds)`, figures);
    const [, theirs, ours] = Object.values(figures) as [number, number, number];
    ratio("time against aws-jwt-verify", ours / theirs, { atMost: 1.05 });
  }
  close();
}
