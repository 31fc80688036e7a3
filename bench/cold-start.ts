import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { createVerifier } from "jotgate";
import { dynamoStore } from "jotgate/lambda";
import { bundle } from "../deploy/bundle.cjs";
import { startDynamoDb } from "../scripts/dynamodb.ts";
import { AUDIENCE, createFixture, ISSUER } from "./fixture.ts";
import { interleave, type Round, ratio, report, rounds } from "./measure.ts";
import { startRelay } from "./relay.ts";
import { startTlsServer } from "./tls.ts";

const FOLDER = "build/bench";
/** Milliseconds for a round trip. */
const DISTANCE = { provider: 30, table: 2 };

/** Milliseconds from the start of a new process to its first verdict, bundled as the Serverless plugin does it. */
async function coldStart(name: string, source: string, event: object, env: Record<string, string>): Promise<Round> {
  writeFileSync(`${FOLDER}/${name}.js`, source);
  await bundle([resolve(`${FOLDER}/${name}.js`)], `${FOLDER}/lambda`);
  const runner = `${FOLDER}/run-${name}.cjs`;
  writeFileSync(
    runner,
    `require("./lambda/${name}.js").handler(${JSON.stringify(event)}).then(({ isAuthorized, statusCode }) => {
      const elapsed = process.uptime() * 1000;
      require("node:fs").writeSync(1, "\\n" + ((isAuthorized || statusCode === 200) && elapsed));
      process.exit();
    });`,
  );
  return async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [runner], { env });
    const elapsed = Number(stdout.split("\n").at(-1));
    if (!elapsed) throw new Error(`${name} gave no verdict: ${stdout}`);
    return elapsed;
  };
}

export async function cold(): Promise<void> {
  mkdirSync(FOLDER, { recursive: true });
  const { config, jwk, token } = await createFixture("RS256");
  const event = {
    version: "2.0",
    rawPath: "/verify",
    requestContext: { http: { method: "GET" } },
    headers: { authorization: `Bearer ${token}` },
  };
  const dynamoDb = await startDynamoDb("keys");
  // The key server, and TLS in front of dynalite.
  const tls = await startTlsServer(FOLDER, (incoming, response) => {
    const { method, headers } = incoming;
    if (method === "GET")
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ keys: [jwk] }));
    else
      incoming.pipe(
        request(dynamoDb.env.AWS_ENDPOINT_URL_DYNAMODB as string, { method, headers }, (answer) =>
          answer.pipe(response),
        ),
      );
  });
  const entry = { issuer: ISSUER, audience: AUDIENCE, jwksUri: `${tls.url}/keys` };
  const remote = { issuers: [entry] };
  // This key URL serves nothing, so the keys can only come from the table.
  const stored = { issuers: [{ ...entry, jwksUri: "https://127.0.0.1:9/keys" }], keyCache: { ttl: 3600 } };
  const store = dynamoStore({ table: "keys", env: dynamoDb.env });
  await createVerifier(stored, { store, fetch: async () => Response.json(jwk) }).keys.refresh();
  const env = { NODE_EXTRA_CA_CERTS: tls.authority };
  const withTable = { ...env, ...dynamoDb.env, AWS_ENDPOINT_URL_DYNAMODB: tls.url };
  const [farProvider, farTable] = [
    await startRelay(tls.url, DISTANCE.provider),
    await startRelay(tls.url, DISTANCE.table),
  ];
  const farEntry = { ...entry, jwksUri: `${farProvider.url}/keys` };

  const ours = (create: string, settings: object): string =>
    `import { ${create} } from "jotgate/lambda"; export const handler = ${create}(${JSON.stringify(JSON.stringify(settings))});`;
  const theirs = (prepare: string, trusted = entry): string => `import { JwtVerifier } from "aws-jwt-verify";
    const verifier = JwtVerifier.create(${JSON.stringify(trusted)});
    ${prepare}
    export const handler = async (event) => ({ isAuthorized: true, context: await verifier.verify(event.headers.authorization.slice(7)) });`;
  const figures = await interleave(rounds(101), {
    "empty handler": await coldStart(
      "empty",
      "export const handler = async () => ({ isAuthorized: true });",
      event,
      env,
    ),
    "aws-jwt-verify, https key URL": await coldStart("aws", theirs(""), event, env),
    "jotgate, https key URL": await coldStart("url", ours("createAuthorizer", remote), event, env),
    "jotgate, DynamoDB over https": await coldStart("dynamodb", ours("createAuthorizer", stored), event, withTable),
    "aws-jwt-verify, static key": await coldStart(
      "aws-static",
      theirs(`verifier.cacheJwks(${JSON.stringify({ keys: [jwk] })});`),
      event,
      env,
    ),
    "jotgate, static key": await coldStart("static", ours("createAuthorizer", config), event, env),
    "API handler, DynamoDB over https": await coldStart("api", ours("createHandler", stored), event, withTable),
    "aws-jwt-verify, provider 30 ms away": await coldStart("aws-far", theirs("", farEntry), event, env),
    "jotgate, DynamoDB 2 ms away": await coldStart("dynamodb-far", ours("createAuthorizer", stored), event, {
      ...withTable,
      AWS_ENDPOINT_URL_DYNAMODB: farTable.url,
    }),
  });
  report("Process start to first verdict (milliseconds)", figures);
  const [, peer = 0, byUrl = 0, byTable = 0, staticPeer = 0, byStatic = 0, , farPeer = 0, byFarTable = 0] =
    Object.values(figures);
  ratio("time with a key URL", byUrl / peer, { atMost: 1.15 });
  ratio("time with DynamoDB", byTable / peer, { atMost: 1.15 });
  ratio("time with a static key", byStatic / staticPeer);
  ratio("time with both at a distance", byFarTable / farPeer);
  // The other library's time grows in a straight line with the distance, and ours not at all.
  const tie = (DISTANCE.provider * (byFarTable - peer)) / (farPeer - peer);
  console.log(`  They tie with the provider ${tie.toFixed(0)} ms away.`);
  for (const server of [farProvider, farTable, tls, dynamoDb]) server.close();
}
