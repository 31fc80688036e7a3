import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { codeBlocks } from "../support/docs.js";
import { AUTHORIZER_EVENTS, HTTP_FRONTS } from "../support/events.js";
import { pack, USER_ENV } from "../support/packed.js";
import { mustRun, run, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { ADMIN } from "../support/tokens.js";
import { installRuntime, startFunction } from "./lambda-runtime.js";

const [cwd, runtime] = [useFolder(), useFolder()];
// The CDK's command would otherwise ask AWS for notices and an account, and report its use.
const env = {
  ...USER_ENV,
  CDK_NOTICES: "false",
  CDK_DISABLE_CLI_TELEMETRY: "true",
  CDK_DISABLE_VERSION_CHECK: "true",
  npm_config_prefer_offline: "true",
  ADMIN_KEY: ADMIN,
};
const inProject = (command, ...args) => mustRun(command, args, { cwd, env });
const writeConfig = (config) => writeFileSync(join(cwd, "jotgate.config.json"), JSON.stringify(config));

beforeAll(async () => {
  const packed = await pack(cwd);
  writeFileSync(join(cwd, "package.json"), '{ "name": "@shop/gate" }');
  await inProject("npm", "install", `./${packed}`);
  // Deploying needs an account. Building does all that comes before it.
  const documented = codeBlocks("docs/lambda.md", "sh")[1].replace("npm run deploy", "npm run build");
  await Promise.all([inProject("sh", "-ec", documented), installRuntime(runtime)]);
}, 600_000);

test("the stack passes the type checker", async () => {
  const flags =
    "--strict --noEmit --allowImportingTsExtensions --allowJs --skipLibCheck --module nodenext --types node --typeRoots".split(
      " ",
    );
  const args = [...flags, resolve("node_modules/@types"), "deploy/cdk.mts"];
  expect(await run(resolve("node_modules/.bin/tsc"), args, { cwd })).toMatchObject({ status: 0, stdout: "" });
});

test.each([
  [{ rotues: [] }, "config.rotues"],
  [{ adminKey: { env: "NOT_SET" } }, "NOT_SET"],
])("%j stops the build", async (config, words) => {
  writeConfig(config);
  const { status, stderr } = await run("npm", ["run", "build"], { cwd, env });
  expect([status > 0, stderr]).toEqual([true, expect.stringContaining(words)]);
});

const URL_THAT_STREAMS = "api.addFunctionUrl({ invokeMode: lambda.InvokeMode.RESPONSE_STREAM });";
const restApi = (mode) =>
  `new rest.LambdaRestApi(stack, "Rest", { handler: api, integrationOptions: { responseTransferMode: rest.ResponseTransferMode.${mode} } });`;

test.each([
  ["createHandler", URL_THAT_STREAMS, "use createStreamHandler"],
  ["createHandler", restApi("STREAM"), "use createStreamHandler"],
  ["createStreamHandler", "api.addFunctionUrl();", "invokeMode RESPONSE_STREAM"],
  ["createStreamHandler", restApi("BUFFERED"), "responseTransferMode STREAM"],
  [
    "createStreamHandler",
    `${URL_THAT_STREAMS} ${restApi("STREAM")} addFunction("own", 3).addFunctionUrl();`,
    undefined,
  ],
])("with %s, %s stops the build: %s", async (create, lines, words) => {
  const change = (file, edit) => {
    const shipped = readFileSync(join(cwd, file), "utf8");
    writeFileSync(join(cwd, file), edit(shipped));
    onTestFinished(() => writeFileSync(join(cwd, file), shipped));
  };
  const imports = 'import { aws_apigateway as rest, aws_lambda as lambda } from "aws-cdk-lib";';
  writeConfig({});
  change("deploy/api.ts", (text) => text.replaceAll("createHandler", create));
  change("deploy/cdk.mts", (text) => `${imports}\n${text}\n${lines}`);
  const { status, stderr } = await run("npm", ["run", "build"], { cwd, env });
  expect([status > 0, stderr]).toEqual([words !== undefined, expect.stringContaining(words ?? "")]);
});

test("it synthesizes with least privilege, and its bundles answer real events", { timeout: 180_000 }, async () => {
  const { kit, entry } = await startProvider({ now: Date.now });
  writeConfig({ issuers: [entry], adminKey: { env: "ADMIN_KEY" } });
  await inProject("npm", "run", "build");
  const { Resources } = JSON.parse(readFileSync(join(cwd, "build/cdk/shop-gate.template.json"), "utf8"));
  const idsOf = (type) => Object.keys(Resources).filter((id) => Resources[id].Type === `AWS::${type}`);
  const ofType = (type) => idsOf(type).map((id) => Resources[id].Properties);

  const [table] = idsOf("DynamoDB::Table");
  expect(Resources[table]).toMatchObject({
    DeletionPolicy: "Retain",
    UpdateReplacePolicy: "Retain",
    Properties: {
      KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
      TimeToLiveSpecification: { AttributeName: "expiresAt", Enabled: true },
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
    },
  });
  expect(ofType("ApiGatewayV2::Authorizer")).toMatchObject([
    {
      AuthorizerResultTtlInSeconds: 0,
      EnableSimpleResponses: true,
      AuthorizerPayloadFormatVersion: "2.0",
      IdentitySource: [],
    },
  ]);
  expect(ofType("ApiGatewayV2::Route").map((route) => [route.RouteKey, route.AuthorizationType])).toEqual([
    ["$default", "NONE"],
    ["GET /.jotgate/whoami", "CUSTOM"],
  ]);
  const [api] = idsOf("Lambda::Function");
  expect(ofType("Events::Rule")).toMatchObject([
    { ScheduleExpression: "rate(5 minutes)", Targets: [{ Arn: { "Fn::GetAtt": [api, "Arn"] } }] },
  ]);
  const variables = { JOTGATE_TABLE: { Ref: table }, ADMIN_KEY: ADMIN };
  expect(ofType("Lambda::Function").map(({ Handler, Environment }) => [Handler, Environment?.Variables])).toEqual([
    ["api.handler", variables],
    ["authorizer.handler", variables],
    ["whoami.handler", undefined],
  ]);
  const logs = ["logs:CreateLogStream", "logs:PutLogEvents"];
  const ours = [...logs, "dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:UpdateItem"];
  const statements = ofType("IAM::Policy").map(({ PolicyDocument }) => PolicyDocument.Statement);
  expect(statements.map((list) => list.flatMap(({ Action }) => Action))).toEqual([ours, ours, logs]);
  expect(JSON.stringify([statements, ofType("IAM::Role")])).not.toMatch(/"\*"|ManagedPolicyArns/);

  const dynamoDb = await startDynamoDb("keys");
  onTestFinished(dynamoDb.close);
  const code = join(cwd, "build/cdk", `asset.${Resources[api].Properties.Code.S3Key.replace(".zip", "")}`);
  const invoke = async (handler, event) =>
    (await (await startFunction(runtime, code, handler, { ...dynamoDb.env, ADMIN_KEY: ADMIN })).invoke(event)).result;
  const token = await kit.token();
  const verified = await invoke("api.handler", HTTP_FRONTS["API Gateway v2"].toEvent("/verify", { token }));
  const authorized = await invoke("authorizer.handler", AUTHORIZER_EVENTS["HTTP API 2.0"]("/a", { token }));
  expect([JSON.parse(verified.body).valid, authorized.isAuthorized]).toEqual([true, true]);
});
