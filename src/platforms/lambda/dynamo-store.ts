import { type Env, readVariable } from "../../config/load.ts";
import { awsHost } from "../../io/aws-host.ts";
import type { Fetch } from "../../keys/cache/source.ts";
import type { Store } from "../../keys/cache/store.ts";

export interface DynamoStoreOptions {
  /** Its partition key is the string `id`, and its TTL attribute `expiresAt`. */
  table: string;
  /** By default AWS_REGION. */
  region?: string;
  /** By default AWS_ENDPOINT_URL_DYNAMODB, AWS_ENDPOINT_URL, or the region's. */
  endpoint?: string;
  /** By default those that Lambda puts in the environment. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  env?: Env;
  fetch?: Fetch;
  now?: () => number;
}

interface Reply {
  Item?: { value?: { S?: string }; expiresAt?: { N?: string } };
  __type?: string;
}

// The key cache stops waiting sooner; this only frees the socket.
const ABANDON_AFTER_MS = 5000;

export function dynamoStore(options: DynamoStoreOptions): Store {
  const { table, env = process.env, now = () => Date.now() } = options;
  const variable = (name: string): string | undefined =>
    (readVariable(env, name) ?? process.env[name]) as string | undefined;
  const signingKeys = new Map<string, ArrayBuffer>();

  async function call(operation: string, input: object): Promise<Reply> {
    const region = options.region ?? variable("AWS_REGION") ?? variable("AWS_DEFAULT_REGION");
    const { accessKeyId, secretAccessKey, sessionToken } = options.credentials ?? {
      accessKeyId: variable("AWS_ACCESS_KEY_ID"),
      secretAccessKey: variable("AWS_SECRET_ACCESS_KEY"),
      sessionToken: variable("AWS_SESSION_TOKEN"),
    };
    if (!region || !accessKeyId || !secretAccessKey) throw new Error("DynamoDB needs AWS_REGION and credentials");
    const regional = `https://dynamodb.${awsHost(region)}`;
    // Loaded on first use, so that a function with its keys in config starts without it.
    const { AwsV4Signer } = await import("aws4fetch");
    const { url, ...signed } = await new AwsV4Signer({
      url: options.endpoint ?? variable("AWS_ENDPOINT_URL_DYNAMODB") ?? variable("AWS_ENDPOINT_URL") ?? regional,
      method: "POST",
      headers: { "content-type": "application/x-amz-json-1.0", "x-amz-target": `DynamoDB_20120810.${operation}` },
      body: JSON.stringify({ TableName: table, ...input }),
      service: "dynamodb",
      region,
      accessKeyId,
      secretAccessKey,
      sessionToken,
      cache: signingKeys,
    }).sign();
    const response = await (options.fetch ?? fetch)(url.href, {
      ...signed,
      signal: AbortSignal.timeout(ABANDON_AFTER_MS),
    });
    const reply: Reply = await response.json();
    // Only the exception's name: AWS's message for a bad signature quotes the session token.
    if (!response.ok)
      throw new Error(`DynamoDB ${operation} failed: ${reply.__type?.split("#").at(-1) ?? response.status}`);
    return reply;
  }

  return {
    async get(key) {
      const { Item } = await call("GetItem", { Key: { id: { S: key } }, ConsistentRead: true });
      // DynamoDB may keep an expired item readable for days.
      return Number(Item?.expiresAt?.N) * 1000 > now() ? Item?.value?.S : undefined;
    },
    async put(key, value, ttlSeconds) {
      const expiresAt = String(Math.ceil(now() / 1000 + ttlSeconds));
      await call("PutItem", { Item: { id: { S: key }, value: { S: value }, expiresAt: { N: expiresAt } } });
    },
  };
}
