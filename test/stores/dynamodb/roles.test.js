// Every source of credentials is a mock on loopback, and instance metadata is off unless it points there too.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openStore } from "jotgate/node";
import { afterEach, expect, test, vi } from "vitest";
import { credentialsOfProcess } from "../../../dist/stores/dynamodb/roles.js";
import { listenForTest } from "../../support/http.js";
import { useFolder } from "../../support/process.js";

const tokenFile = join(useFolder(), "token");
afterEach(() => vi.unstubAllEnvs());

const SOURCES = {
  "a web identity": () => ({ AWS_WEB_IDENTITY_TOKEN_FILE: tokenFile, AWS_ROLE_ARN: "arn:aws:iam::1:role/gate" }),
  "a task or pod": (url) => ({
    AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/container`,
    AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: tokenFile,
  }),
  "an instance": () => ({ AWS_EC2_METADATA_DISABLED: "false" }),
};

function answerFor({ url, headers }, body, keys) {
  if (url === "/latest/api/token") return "metadata-token";
  if (url.startsWith("/latest") && headers["x-aws-ec2-metadata-token"] !== "metadata-token") return undefined;
  if (url.endsWith("security-credentials/")) return "gate";
  if (!body.includes("AssumeRoleWithWebIdentity")) return JSON.stringify(keys);
  const members = Object.entries({ ...keys, SessionToken: keys.Token }).map(
    ([name, text]) => `<${name}>${text}</${name}>`,
  );
  return `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>${members.join("")}</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`;
}

/** STS, the container agent, instance metadata and DynamoDB. `issued` holds what each grant was asked with. */
async function startAws(...sources) {
  const aws = { issued: [], signed: [], paths: [], skew: 0, now: () => Date.now() + aws.skew };
  const { url } = await listenForTest(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    if (request.url === "/dynamodb") return aws.signed.push(request.headers) && response.end("{}");
    aws.paths.push(request.url);
    if (aws.status === "stall") return;
    if (aws.status) return response.writeHead(aws.status).end('{"Message":"first-secret"}');
    const Expiration = new Date(aws.now() + 3_600_000).toISOString();
    const keys = { AccessKeyId: `id${aws.issued.length}`, SecretAccessKey: "s", Token: "session", Expiration };
    const answer = answerFor(request, body, keys);
    if (answer?.includes("AccessKeyId")) aws.issued.push(body + request.headers.authorization);
    response.writeHead(answer ? 200 : 401).end(answer);
  });
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) vi.stubEnv(name, undefined);
  const env = {
    AWS_REGION: "us-east-1",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_EC2_METADATA_SERVICE_ENDPOINT: url,
    AWS_ENDPOINT_URL_STS: url,
    AWS_ENDPOINT_URL_DYNAMODB: `${url}/dynamodb`,
  };
  for (const source of sources) Object.assign(env, SOURCES[source]?.(url) ?? source);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  writeFileSync(tokenFile, "first-secret");
  return aws;
}

test.each(Object.keys(SOURCES))("the role of %s signs the calls, and is asked for once", async (source) => {
  const aws = await startAws(source);
  const { store } = openStore("dynamodb:keys");
  await Promise.all(["a", "b", "c"].map(store.get));
  const signed = { authorization: expect.stringContaining("Credential=id0/"), "x-amz-security-token": "session" };
  expect([aws.signed, aws.issued.length]).toMatchObject([[signed, signed, signed], 1]);
});

test.each(Object.keys(SOURCES))("the role of %s is renewed early, and serves through an outage", async (source) => {
  const aws = await startAws(source);
  const provide = credentialsOfProcess(aws.now);
  const id = async () => (await provide()).accessKeyId;
  expect(await id()).toBe("id0");
  writeFileSync(tokenFile, "second-secret");
  aws.skew = 3_301_000;
  expect(await id()).toBe("id0");
  await expect.poll(id).toBe("id1");
  expect(aws.issued[1].includes("second-secret")).toBe(source !== "an instance");

  aws.status = 500;
  aws.skew += 3_590_000;
  expect(await id()).toBe("id1");
  aws.skew += 20_000;
  await expect(id()).rejects.toMatchObject({ message: expect.stringContaining("no credentials"), isPassing: true });
  aws.status = undefined;
  expect(await id()).toBe("id2");
});

test.each([
  ["a web identity", 403, "it answered HTTP 403"],
  ["a task or pod", 403, "it answered HTTP 403"],
  ["a task or pod", "stall", "no credentials from the task's or pod's role"],
  [
    { ...SOURCES["a web identity"](), AWS_WEB_IDENTITY_TOKEN_FILE: `${tokenFile}.absent` },
    0,
    "token file cannot be read",
  ],
  [{ AWS_WEB_IDENTITY_TOKEN_FILE: tokenFile }, 0, "needs AWS_ROLE_ARN"],
  [{ AWS_ACCESS_KEY_ID: "id" }, 0, "AWS_SECRET_ACCESS_KEY"],
  [{ AWS_PROFILE: "work" }, 0, "AWS_PROFILE is not read"],
])("%j that fails (%s) is named, and the instance's role is not used in its place", async (source, status, words) => {
  const aws = Object.assign(await startAws("an instance", source), { status });
  const { message } = await credentialsOfProcess()().catch((error) => error);
  expect([message, message.includes("secret"), aws.paths.filter((path) => path.startsWith("/latest"))]).toEqual([
    expect.stringContaining(words),
    false,
    [],
  ]);
});

test("instance metadata is left alone when it is turned off, or there are keys", async () => {
  const off = await startAws();
  await expect(credentialsOfProcess()()).rejects.toThrow("needs credentials");
  const withKeys = await startAws("an instance", { AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "s" });
  expect([(await credentialsOfProcess()()).accessKeyId, off.paths, withKeys.paths]).toEqual(["id", [], []]);
});
