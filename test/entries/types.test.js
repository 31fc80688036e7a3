import { mkdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { run } from "../support/process.js";

const SOURCES = {
  lambda: [
    "node",
    `import type * as aws from "aws-lambda";
    import { createAuthorizer, createEdgeHandler, createHandler } from "jotgate/lambda";
    declare const http: aws.APIGatewayProxyEvent | aws.APIGatewayProxyEventV2 | aws.ALBEvent;
    declare const check: aws.APIGatewayAuthorizerEvent | aws.APIGatewayRequestAuthorizerEventV2;
    declare const schedule: aws.ScheduledEvent;
    export const result: Promise<aws.APIGatewayProxyResult & aws.ALBResult> = createHandler()(http);
    export const verdict: Promise<aws.APIGatewayAuthorizerResult | aws.APIGatewaySimpleAuthorizerResult> = createAuthorizer()(check);
    export const refreshed = createHandler()(schedule);
    export const edge: aws.CloudFrontRequestHandler = createEdgeHandler({});`,
  ],
  workers: [
    "@cloudflare/workers-types",
    `import { createVerifier } from "jotgate";
    import { createWorker, kvStore } from "jotgate/workers";
    interface Env { KEYS: KVNamespace }
    declare const env: Env;
    export const verifier = createVerifier({}, { env, fetch, store: kvStore(env.KEYS) });
    export default createWorker() satisfies ExportedHandler<Env>;`,
  ],
};

test.each(Object.keys(SOURCES))("our types fit the platform's own: %s", async (name) => {
  const [types, source] = SOURCES[name];
  // Inside the package, where "jotgate" resolves to its own exports.
  const file = `build/types/${name}.ts`;
  mkdirSync("build/types", { recursive: true });
  writeFileSync(file, source);
  const flags = ["--ignoreConfig", "--strict", "--noEmit", "--skipLibCheck", "--module", "nodenext", "--lib", "es2024"];
  expect(await run("node_modules/.bin/tsc", [...flags, "--types", types, file])).toMatchObject({
    status: 0,
    stdout: "",
  });
});
