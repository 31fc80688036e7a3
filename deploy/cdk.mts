// The stack is yours: change it, or copy what you need into another.
import { App, CfnOutput, Duration, RemovalPolicy, Stack } from "aws-cdk-lib";
import { HttpApi, HttpMethod } from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaAuthorizer, HttpLambdaResponseType } from "aws-cdk-lib/aws-apigatewayv2-authorizers";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import { AttributeType, BillingMode, Table } from "aws-cdk-lib/aws-dynamodb";
import { Rule, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction } from "aws-cdk-lib/aws-events-targets";
import { Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Architecture, Code, Function as Lambda, Runtime } from "aws-cdk-lib/aws-lambda";
import { LogGroup, RetentionDays } from "aws-cdk-lib/aws-logs";
import { bundle } from "./bundle.cjs";
import { checkStreaming } from "./cdk-streaming.mts";
import { checkConfig } from "./check-config.cjs";

// The check adds each variable of your shell that the config reads. The table's real name is set below.
const variables: Record<string, string> = { JOTGATE_TABLE: "a-stand-in-for-the-name-that-the-table-gets" };
const region = process.env.CDK_DEFAULT_REGION ?? "us-east-1";
const { error, warnings } = await checkConfig({ file: "jotgate.config.json", region, own: variables });
for (const warning of warnings) console.warn(warning);
if (error) {
  console.error(error);
  process.exit(1);
}
await bundle(["deploy/api.ts", "deploy/authorizer.ts", "deploy/whoami.ts"], "build/lambda");

const stack = new Stack(new App(), "jotgate");
const code = Code.fromAsset("build/lambda");

const table = new Table(stack, "Keys", {
  partitionKey: { name: "id", type: AttributeType.STRING },
  timeToLiveAttribute: "expiresAt",
  billingMode: BillingMode.PAY_PER_REQUEST,
  pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
  // It holds the revocations, and deleting it would lift them all.
  removalPolicy: RemovalPolicy.RETAIN,
});

/** It may write its own log, and nothing else. */
function addFunction(name: string, seconds: number, environment?: Record<string, string>): Lambda {
  const role = new Role(stack, `${name}Role`, { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
  const logGroup = new LogGroup(stack, `${name}Log`, { retention: RetentionDays.ONE_MONTH });
  logGroup.grantWrite(role);
  return new Lambda(stack, name, {
    code,
    handler: `${name}.handler`,
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    memorySize: 512,
    timeout: Duration.seconds(seconds),
    role,
    logGroup,
    environment,
  });
}

/** Whoever can write to the table can add a signing key or lift a revocation, so your own functions get no access. */
function addJotgate(name: string, seconds: number): Lambda {
  const added = addFunction(name, seconds, { ...variables, JOTGATE_TABLE: table.tableName });
  table.grant(added, "dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:UpdateItem");
  return added;
}

const api = addJotgate("api", 28);
checkStreaming(api, "deploy/api.ts");
const http = new HttpApi(stack, "Http", { defaultIntegration: new HttpLambdaIntegration("Api", api) });

// Refreshes keys ahead of their expiry, for the authorizer too, and clears expired revocations.
new Rule(stack, "Refresh", { schedule: Schedule.rate(Duration.minutes(5)), targets: [new LambdaFunction(api)] });

const authorizer = new HttpLambdaAuthorizer("Jotgate", addJotgate("authorizer", 9), {
  responseTypes: [HttpLambdaResponseType.SIMPLE],
  // The default is five minutes. A cached answer would serve every route, and outlive the token.
  resultsCacheTtl: Duration.seconds(0),
  // Or the gateway itself would refuse public routes, and tokens in a cookie.
  identitySource: [],
});

// A route behind the authorizer: add your own like this one.
http.addRoutes({
  path: "/.jotgate/whoami",
  methods: [HttpMethod.GET],
  integration: new HttpLambdaIntegration("Whoami", addFunction("whoami", 6)),
  authorizer,
});

new CfnOutput(stack, "Url", { value: http.apiEndpoint });
